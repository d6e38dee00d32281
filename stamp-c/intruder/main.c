/* intruder: captures packets, reassembles their flows and scans them for attack signatures. */
#include <stdio.h>

#include "intruder.h"
#include "options.h"
#include "report.h"
#include "team.h"

typedef struct {
    Queue wire; /* of Packet */
    Reassembler reassembler;
    Vector *scanned; /* each worker's messages */
} Sensor;

/* A take follows every packet, so no complete flow is left behind when the wire is empty. */
static void run_worker(const Worker *worker, void *context)
{
    Sensor *sensor = context;
    Vector scanned = {0};
    Packet *packet;
    while ((packet = queue_take(&sensor->wire, BLOCK_CAPTURE)) != NULL) {
        reassembler_accept(&sensor->reassembler, packet);
        Message *message = queue_take(&sensor->reassembler.complete, BLOCK_DELIVER);
        if (message != NULL) {
            message->is_attack = detect_attack(message->text);
            vector_push(&scanned, message);
        }
    }
    sensor->scanned[worker->id] = scanned;
}

static Vector gather_messages(Vector *scanned, long threads)
{
    Vector messages = {0};
    for (long id = 0; id < threads; id++) {
        for (long i = 0; i < scanned[id].count; i++)
            vector_push(&messages, scanned[id].items[i]);
        free(scanned[id].items);
    }
    free(scanned);
    return messages;
}

static void damage_messages(Vector *messages, Damage damage)
{
    if (damage == DAMAGE_VALUE) {
        Message *message = messages->items[0];
        message->is_attack = !message->is_attack;
    }
    if (damage == DAMAGE_STRUCTURE)
        free(messages->items[--messages->count]);
}

int main(int argc, char **argv)
{
    long attack_percent = 10, max_length = 16, flow_count = 1048576, seed = 1, threads = 1;
    const Option options[] = {
        INTEGER_OPTION('a', attack_percent, 0, 100, "percentage of flows that are attacks"),
        INTEGER_OPTION('l', max_length, 1, 65536, "most packets in a flow"),
        INTEGER_OPTION('n', flow_count, 1, MAX_COUNT, "flows"),
        SEED_OPTION('s', seed),
        THREADS_OPTION('t', threads),
    };
    Damage damage = parse_options(argc, argv, "Reassembles network flows and looks for attacks.",
                                  options, LENGTH_OF(options));

    Traffic traffic = traffic_create(flow_count, max_length, attack_percent, seed);
    printf("Percent attack  = %ld\nMax data length = %ld\n", attack_percent, max_length);
    printf("Num flow        = %ld\nRandom seed     = %ld\n", flow_count, seed);
    printf("Num packets     = %ld\nNum attack      = %ld\n", traffic.packet_count,
           traffic.attack_count);
    Sensor sensor = {.scanned = allocate(threads, sizeof(Vector))};
    for (long i = 0; i < traffic.packet_count; i++)
        queue_preload(&sensor.wire, &traffic.packets[i].link);

    runtime_start();
    double seconds = team_run(threads, run_worker, &sensor);
    runtime_stop();

    Vector messages = gather_messages(sensor.scanned, threads);
    damage_messages(&messages, damage);
    long found = 0;
    for (long i = 0; i < messages.count; i++)
        found += ((const Message *)messages.items[i])->is_attack;
    printf("Elapsed time    = %f seconds\nNum found       = %ld\n", seconds, found);

    traffic_check(&traffic, &messages);
    expect(sensor.reassembler.sessions.root == NULL, "some flows are still being reassembled");
    vector_free_items(&messages);
    traffic_destroy(&traffic);
    return report_result(seconds);
}
