// Two threads that share data under `gcc -fgnu-tm`, for the tests of the report's names.
//
// usage: compiled neighbours|node
#include <cstring>
#include <thread>

enum { ROUNDS = 200000 };

struct alignas(64) Counters {
    long left, right;
} counters;

struct Node {
    long key, hits;
};

Node *node;

static void count_left()
{
    for (int round = 0; round < ROUNDS; round++) __transaction_atomic { counters.left++; } // LEFT
}

static void count_right()
{
    for (int round = 0; round < ROUNDS; round++) __transaction_atomic { counters.right++; } // RIGHT
}

static void hit()
{
    for (int round = 0; round < ROUNDS; round++) __transaction_atomic { node->hits++; } // HIT
}

int main(int argc, char **argv)
{
    bool uses_node = argc > 1 && std::strcmp(argv[1], "node") == 0;
    // A lone thread soon runs its transactions without barriers.
    count_left();
    __transaction_atomic { node = new Node(); } // NEW
    counters.left = 0;
    std::thread other(uses_node ? hit : count_right);
    (uses_node ? hit : count_left)();
    other.join();
    return counters.left + counters.right + node->hits != 2 * ROUNDS;
}
