/* What the workloads' threads are made of. */
#ifndef WAITING_STEPS_H
#define WAITING_STEPS_H

#include "workload.h"

TX_PURE long nanoseconds_now(void);
TX_PURE void sleep_us(long microseconds);

/* Sleeps for between a half and one and a half times the pause, so that threads drift apart. */
void take_pause(Actor *actor);

/* Counts one operation, which began at this reading of the clock. */
void finish_operation(Actor *actor, long began);

pthread_t start_thread(void *(*run)(void *), void *argument);

/* Registration, which -fgnu-tm does by itself. */
void enter_thread(void);
void leave_thread(void);

/* Transactions on the actor's own word. */
void increment(Actor *actor);
void increment_slowly(Actor *actor);

/* A transaction on two of a few accounts that all threads share. */
void transfer(Actor *actor);
long sum_of_accounts(void);

/* Two lives: timed operations with pauses between them, and transfers without any. */
void repeat_timed(Actor *actor, void (*operation)(Actor *));
void stay_busy(Actor *actor);

#endif
