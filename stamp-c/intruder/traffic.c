/* The input, and the check of the detector's findings against it. */
#include <ctype.h>
#include <string.h>

#include "intruder.h"
#include "random.h"
#include "report.h"

/* No signature can be spelled with these alone. */
static const char HARMLESS[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789 ";

static Flow create_flow(Random *random, long max_length, long attack_percent)
{
    bool is_attack = random_percent(random, attack_percent);
    const char *signature = is_attack ? SIGNATURES[random_below(random, SIGNATURE_COUNT)] : "";
    long signature_length = (long)strlen(signature);
    long length = is_attack ? signature_length : 1 + random_below(random, max_length);

    char *text = allocate(length + 1, 1);
    for (long i = 0; i < length; i++) {
        if (is_attack)
            text[i] = random_percent(random, 50) ? (char)toupper(signature[i]) : signature[i];
        else
            text[i] = HARMLESS[random_below(random, LENGTH_OF(HARMLESS) - 1)];
    }
    return (Flow){text, is_attack};
}

/* Cuts the flow up, and puts each packet at a random place among those so far. */
static void add_packets(Traffic *traffic, long *capacity, long flow, long max_count, Random *random)
{
    const char *text = traffic->flows[flow].text;
    long length = (long)strlen(text);
    long count = 1 + random_below(random, min_long(length, max_count));
    traffic->packets =
        make_room(traffic->packets, capacity, traffic->packet_count + count, sizeof(Packet));
    for (long i = 0; i < count; i++) {
        long begin = length * i / count, end = length * (i + 1) / count;
        long last = traffic->packet_count++;
        long place = random_below(random, last + 1);
        traffic->packets[last] = traffic->packets[place];
        traffic->packets[place] = (Packet){.flow = flow, .index = i, .fragment_count = count,
                                           .data = text + begin, .length = end - begin};
    }
}

Traffic traffic_create(long flow_count, long max_length, long attack_percent, long seed)
{
    Random random = random_stream(seed, 0);
    Traffic traffic = {.flows = allocate(flow_count, sizeof(Flow)), .flow_count = flow_count};
    long capacity = 0;
    for (long flow = 0; flow < flow_count; flow++) {
        traffic.flows[flow] = create_flow(&random, max_length, attack_percent);
        traffic.attack_count += traffic.flows[flow].is_attack;
        add_packets(&traffic, &capacity, flow, max_length, &random);
    }
    return traffic;
}

void traffic_check(const Traffic *traffic, const Vector *messages)
{
    long *deliveries = allocate(traffic->flow_count, sizeof *deliveries);
    for (long i = 0; i < messages->count; i++) {
        const Message *message = messages->items[i];
        long id = message->flow;
        if (!expect(id >= 0 && id < traffic->flow_count, "flow %ld was never sent", id))
            continue;
        deliveries[id]++;
        expect(strcmp(message->text, traffic->flows[id].text) == 0, "flow %ld is garbled", id);
        expect(message->is_attack == traffic->flows[id].is_attack, "flow %ld is misjudged", id);
    }
    for (long id = 0; id < traffic->flow_count; id++)
        expect(deliveries[id] == 1, "flow %ld was delivered %ld times", id, deliveries[id]);
    free(deliveries);
}

void traffic_destroy(Traffic *traffic)
{
    for (long flow = 0; flow < traffic->flow_count; flow++)
        free(traffic->flows[flow].text);
    free(traffic->flows);
    free(traffic->packets);
}
