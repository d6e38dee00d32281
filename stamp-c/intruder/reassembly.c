/* Collects each flow's fragments in order, and queues the flow when the last one arrives. */
#include <string.h>

#include "intruder.h"
#include "list.h"

typedef struct {
    List fragments; /* from the index to the Packet */
    long missing;
} Session;

static Message *create_message(long flow, long length)
{
    Message *message = tx_malloc(sizeof *message + (size_t)length + 1);
    message->flow = flow;
    message->text[length] = '\0';
    return message;
}

static Message *concatenate(long flow, const List *fragments)
{
    long length = 0;
    TX_LIST_FOR_EACH(node, fragments)
        length += ((const Packet *)TX_LOAD(node->value))->length;

    Message *message = create_message(flow, length);
    char *end = message->text;
    TX_LIST_FOR_EACH(node, fragments) {
        const Packet *packet = TX_LOAD(node->value);
        end = mempcpy(end, packet->data, (size_t)packet->length);
    }
    return message;
}

static void accept_packet(Reassembler *reassembler, Packet *packet)
{
    if (packet->fragment_count == 1) {
        Message *message = create_message(packet->flow, packet->length);
        memcpy(message->text, packet->data, (size_t)packet->length);
        queue_push(&reassembler->complete, &message->link);
        return;
    }

    Tree *sessions = &reassembler->sessions;
    Session *session = tree_find(sessions, packet->flow);
    if (session == NULL) {
        session = tx_malloc(sizeof *session);
        *session = (Session){.missing = packet->fragment_count};
        tree_insert(sessions, packet->flow, session);
    }
    list_insert(&session->fragments, packet->index, packet);
    long missing = TX_LOAD(session->missing) - 1;
    if (missing > 0) {
        TX_STORE(session->missing, missing);
        return;
    }

    /* The push comes first, so the queue stays locked during the clean-up. That is where most of
     * this workload's contention comes from. */
    queue_push(&reassembler->complete, &concatenate(packet->flow, &session->fragments)->link);
    list_clear(&session->fragments);
    tree_remove(sessions, packet->flow);
    TX_FREE(session);
}

void reassembler_accept(Reassembler *reassembler, Packet *packet)
{
    ATOMIC(BLOCK_REASSEMBLE, accept_packet(reassembler, packet));
}
