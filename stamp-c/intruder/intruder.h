#ifndef INTRUDER_H
#define INTRUDER_H

#include "queue.h"
#include "rbtree.h"

/* A fragment of a flow. */
typedef struct {
    QueueLink link;
    long flow, index, fragment_count;
    const char *data;
    long length;
} Packet;

/* A flow put together again. */
typedef struct {
    QueueLink link;
    long flow;
    bool is_attack; /* the detector's verdict */
    char text[];
} Message;

/* traffic.c */

typedef struct {
    char *text;
    bool is_attack;
} Flow;

typedef struct {
    Flow *flows;
    long flow_count, attack_count;
    Packet *packets; /* shuffled */
    long packet_count;
} Traffic;

Traffic traffic_create(long flow_count, long max_length, long attack_percent, long seed);

/* Each flow must be among `messages` once, intact and with the right verdict. */
void traffic_check(const Traffic *traffic, const Vector *messages);
void traffic_destroy(Traffic *traffic);

/* detector.c */

/* Each has a character that is not a letter, a digit or a space. */
extern const char *const SIGNATURES[];
extern const long SIGNATURE_COUNT;

/* Whether the text holds a signature, in either letter case. */
bool detect_attack(const char *text);

/* reassembly.c */

typedef struct {
    Tree sessions;  /* the flows that still lack fragments */
    Queue complete; /* of Message */
} Reassembler;

/* One transaction. */
void reassembler_accept(Reassembler *reassembler, Packet *packet);

enum { BLOCK_CAPTURE, BLOCK_REASSEMBLE, BLOCK_DELIVER };

#endif
