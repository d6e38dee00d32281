// The habits of C++ programs: headers inside a namespace, stm_init in a global constructor, and
// many ways to write the attributes.
#include <pthread.h>
#include <setjmp.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#include <cassert>
#include <type_traits>

namespace tiny {
#include <mod_ab.h>
#include <mod_cb.h>
#include <mod_log.h>
#include <mod_mem.h>
#include <mod_order.h>
#include <mod_print.h>
#include <mod_stats.h>
#include <stm.h>
#include <stm_ext.h>
#include <wrappers.h>
}

using tiny::stm_tx_attr_t;

// Together these make the attributes travel in one register, as they do from C.
static_assert(sizeof(stm_tx_attr_t) == 4, "one 32-bit word");
static_assert(std::is_trivial<stm_tx_attr_t>::value, "copied as plain bytes");

namespace {

int counter;

struct Library {
    Library()
    {
        tiny::stm_init();
        tiny::stm_init_thread();
    }
    ~Library()
    {
        tiny::stm_exit_thread();
        tiny::stm_exit();
    }
} library;

// The attributes as the library received them.
int32_t received(stm_tx_attr_t attributes)
{
    static int32_t bits;
    sigjmp_buf *env = tiny::stm_start(attributes);
    sigsetjmp(*env, 0);
    bits = tiny::stm_get_attributes().attrs;
    tiny::stm_commit();
    return bits;
}

// These transactions are empty, so they cannot restart.
#define STARTS_WITH(bits, ...)                                 \
    do {                                                       \
        tiny::stm_start(__VA_ARGS__);                          \
        assert(tiny::stm_get_attributes().attrs == (bits));    \
        tiny::stm_commit();                                    \
        tiny::stm_start_tx(tiny::stm_current_tx(), __VA_ARGS__); \
        assert(tiny::stm_get_attributes().attrs == (bits));    \
        tiny::stm_commit();                                    \
    } while (0)

void increment_after_one_abort()
{
    static int runs;
    sigjmp_buf *env = tiny::stm_start((stm_tx_attr_t)0);
    sigsetjmp(*env, 0);
    tiny::stm_store_int(&counter, tiny::stm_load_int(&counter) + 1);
    if (++runs == 1)
        tiny::stm_abort(tiny::STM_ABORT_EXPLICIT);
    tiny::stm_commit();
}

// The macros of stm_cast.h leave other functions of these names alone.
struct Client {
    int stm_start() { return 1; }
    int stm_start(int a, int b) { return a + b; }
    int stm_start(stm_tx_attr_t) { return 2; }
    int stm_start_tx() { return 3; }
    int stm_start_tx(int a) { return a; }
    int stm_start_tx(int a, int b, int c) { return a + b + c; }
};

void call_members()
{
    Client client;
    assert(client.stm_start() == 1 && client.stm_start((int)4, (5)) == 9);
    assert(client.stm_start((stm_tx_attr_t)0) == 2);
    assert(client.stm_start_tx() == 3 && client.stm_start_tx((6)) == 6);
    assert(client.stm_start_tx(1, (int)2, 4) == 7);
}

}

int main()
{
    stm_tx_attr_t designated = {{.id = 1, .read_only = 1}};
    stm_tx_attr_t one_field = {{.no_retry = 1}};
    stm_tx_attr_t positional = {{2, 1}};
    stm_tx_attr_t unbraced = {3, 1};
    stm_tx_attr_t zero = {0};
    stm_tx_attr_t braced_zero = {{0}};
    stm_tx_attr_t empty = {};
    stm_tx_attr_t assigned = empty;
    assigned.id = 4;
    assigned.no_extend = 1;

    assert(received(designated) == 0x10001);
    assert(received(one_field) == 0x40000);
    assert(received(positional) == 0x10002);
    assert(received(unbraced) == 0x10003);
    assert(received(assigned) == 0x80004);
    assert(received((stm_tx_attr_t){{.id = 5}}) == 5);
    assert(received(zero) == 0 && received(braced_zero) == 0 && received(empty) == 0);

#ifdef STM_ATTR_CONSTRUCTORS
    stm_tx_attr_t converted = 7, constructed(8, 1);
    assert(received(converted) == 7 && received(constructed) == 0x10008);
    assert(received((stm_tx_attr_t)9) == 9);
    STARTS_WITH(10, 10);
#else
    stm_tx_attr_t flat = {.id = 6, .read_only = 1};
    assert(received(flat) == 0x10006);
    assert(received((stm_tx_attr_t){.attrs = 0x40007}) == 0x40007);
    assert(received(stm_tx_attr_t()) == 0 && received(stm_tx_attr_t(flat)) == 0x10006);

    // stm_cast.h rewrites what stands in the call itself.
    const stm_tx_attr_t *pointer = &flat;
    STARTS_WITH(0x10008, (stm_tx_attr_t)0x10008);
    STARTS_WITH(0, (tiny::stm_tx_attr_t)0);
    STARTS_WITH(0, (stm_tx_attr_t){});
    STARTS_WITH(0, (stm_tx_attr_t){0});
    STARTS_WITH(0x10002, (stm_tx_attr_t){{2, 1}});
    STARTS_WITH(0x10003, (const stm_tx_attr_t){.id = 3, .read_only = 1});
    STARTS_WITH(0x10004, stm_tx_attr_t{4, 1});
    STARTS_WITH(0x10005, {{.id = 5, .read_only = 1}});
    STARTS_WITH(0x10006, (stm_tx_attr_t)flat);
    STARTS_WITH(0x10006, (*pointer));
    STARTS_WITH(0x10006, (pointer != nullptr) ? flat : empty);
    STARTS_WITH(0, ((stm_tx_attr_t){.attrs = 0}));
    STARTS_WITH(0, stm_tx_attr_t());
#endif

    call_members();
    increment_after_one_abort();
    assert(counter == 1);
    return 0;
}
