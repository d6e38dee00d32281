/*
 * Lets C++ write `stm_start((stm_tx_attr_t)0)`, as C does. stm.h includes this file.
 *
 * The cast would need a constructor, and a type that has one cannot take `{.read_only = 1}`. So macros
 * turn an argument that begins with the cast into an assignment, and leave every other as it is.
 */
#ifndef FERROSTM_STM_CAST_H
#define FERROSTM_STM_CAST_H

#include "stm.h"

#if defined(__cplusplus) && __cplusplus >= 201103L && !defined(STM_ATTR_CONSTRUCTORS)

extern "C++" {
struct stm_tx_attr::stm_cast_ {
    stm_tx_attr operator=(stm_tx_attr braced) { return braced; }
    /* A template, so that braces never choose it. */
    template <class Integer> auto operator=(Integer bits) -> decltype((void)+bits, stm_tx_attr())
    {
        stm_tx_attr attr;
        attr.attrs = bits;
        return attr;
    }
    /* Nor this, which stands in for the assignment that the compiler would add. */
    void operator=(stm_cast_ &) = delete;
};

inline stm_tx_attr::stm_cast_ stm_tx_attr::stm_from_() { return {}; }
}

/* They take any number of arguments, since a class may have members of these names. */
#define stm_start(...) \
    stm_start(STM_IF_CAST_(STM_FIRST_(__VA_ARGS__, ~), STM_REWRITE_)(__VA_ARGS__))
#define stm_start_tx(...) \
    stm_start_tx(STM_IF_CAST_(STM_SECOND_(__VA_ARGS__, ~, ~), STM_REWRITE_SECOND_)(__VA_ARGS__))

#define STM_KEEP_(...)               __VA_ARGS__
#define STM_REWRITE_(...)            STM_ASSIGN_ __VA_ARGS__
#define STM_REWRITE_SECOND_(tx, ...) tx, STM_ASSIGN_ __VA_ARGS__
#define STM_ASSIGN_(type)            (__extension__(type){}).stm_from_() =

/*
 * `rewrite` if the argument begins with the cast, and otherwise STM_KEEP_. STM_PROBE_ calls whatever
 * stands in the leading parentheses with seven arguments. Only stm_tx_attr_t answers, with the seventh;
 * with fewer it expands to itself.
 */
#define STM_IF_CAST_(argument, rewrite) \
    STM_APPLY_(STM_SECOND_, STM_HEAD_(STM_PROBE_ argument ~, ~)() rewrite, STM_KEEP_, ~)
#define STM_PROBE_(...)    __VA_ARGS__(~, ~, ~, ~, ~, ~, STM_ANSWER_),
#define STM_ANSWER_(...)   STM_FOUND_
#define STM_FOUND_()       ~,
#define stm_tx_attr_t(...)                                                                \
    STM_SEVENTH_(__VA_ARGS__, stm_tx_attr_t, stm_tx_attr_t, stm_tx_attr_t, stm_tx_attr_t, \
                 stm_tx_attr_t, stm_tx_attr_t, ~)(__VA_ARGS__)

#define STM_APPLY_(macro, ...)                  macro(__VA_ARGS__)
#define STM_HEAD_(...)                          STM_FIRST_(__VA_ARGS__)
#define STM_FIRST_(a, ...)                      a
#define STM_SECOND_(a, b, ...)                  b
#define STM_SEVENTH_(a, b, c, d, e, f, g, ...)  g

#endif

#endif
