/* Each client has a server thread, which answers a request with a transfer. Times the round trip. */
#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "steps.h"

enum { READING_END, WRITING_END };

typedef struct {
    int requests[2], replies[2];
    Actor *server;
} Connection;

static void send_byte(const int ends[2])
{
    if (write(ends[WRITING_END], "", 1) != 1)
        die("cannot write to a pipe: %s", strerror(errno));
}

/* False once the writer has closed its end. */
static bool receive_byte(const int ends[2])
{
    char byte;
    ssize_t count = read(ends[READING_END], &byte, 1);
    if (count < 0)
        die("cannot read from a pipe: %s", strerror(errno));
    return count == 1;
}

static void *serve(void *argument)
{
    const Connection *connection = argument;
    enter_thread();
    while (receive_byte(connection->requests)) {
        transfer(connection->server);
        send_byte(connection->replies);
    }
    leave_thread();
    return NULL;
}

static void be_a_client(Actor *actor)
{
    Actor server_actor = {.random = {random_next(&actor->random)}};
    Connection connection = {.server = &server_actor};
    if (pipe(connection.requests) != 0 || pipe(connection.replies) != 0)
        die("cannot make a pipe: %s", strerror(errno));
    pthread_t thread = start_thread(serve, &connection);
    do {
        take_pause(actor);
        long began = nanoseconds_now();
        send_byte(connection.requests);
        receive_byte(connection.replies);
        finish_operation(actor, began);
    } while (is_running());
    close(connection.requests[WRITING_END]);
    pthread_join(thread, NULL);
    close(connection.requests[READING_END]);
    close(connection.replies[WRITING_END]);
    close(connection.replies[READING_END]);
}

const Workload server = {
    .name = "server",
    .summary = "Servers answer clients over pipes, with the accounts that busy threads use too.",
    .defaults = {.timed_threads = 1, .other_threads = 1, .pause_us = 200},
    .timed = be_a_client,
    .other = stay_busy,
};
