/* Stops every other thread of the process. Both functions may be called from a signal handler. */
#ifndef WORLD_H
#define WORLD_H

#include <stdbool.h>

void prepare_to_stop_world(void);

/* Fails if another thread is stopping it, or if one does not answer in time. */
bool stop_world(void);
void resume_world(void);

#endif
