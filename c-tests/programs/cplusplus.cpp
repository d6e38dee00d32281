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

    increment_after_one_abort();
    assert(counter == 1);
    return 0;
}
