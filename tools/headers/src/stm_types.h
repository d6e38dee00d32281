/* The version of TinySTM whose interface this is. */
#define STM_VERSION "1.0.6"
#define STM_VERSION_NB 106

/* TinySTM's calling convention, which is the default one on 64-bit machines. */
#define _CALLCONV

/* A call to the shared library skips the PLT. The linker makes one to the static library direct. */
#if defined(__x86_64__) && defined(__GNUC__) && __GNUC__ >= 6 && !defined(__clang__)
#define STM_NO_PLT __attribute__((__noplt__))
#else
#define STM_NO_PLT
#endif

/* Strict ISO C hides POSIX's name for the buffer. In glibc the two are the same type. */
#if defined(__GLIBC__) && !defined(__USE_POSIX)
typedef jmp_buf sigjmp_buf;
#endif

/*
 * GCC knows that these return twice only if <setjmp.h> was first included outside every namespace.
 * Otherwise it may give up the frame that a restart needs.
 */
#if defined(__cplusplus) && defined(__GLIBC__)
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wredundant-decls"
extern __typeof__(__sigsetjmp) __sigsetjmp __attribute__((__returns_twice__));
extern __typeof__(_setjmp) _setjmp __attribute__((__returns_twice__));
#pragma GCC diagnostic pop
#endif

/* A thread's transaction descriptor. Its layout is private. */
struct stm_tx;

/* The unit of transactional access. */
typedef uintptr_t stm_word_t;

/*
 * A transaction's attributes. The bits that have no name are ignored.
 *
 *   id             Names the atomic block, for mod_ab and for the schedulers.
 *   read_only      A hint. A write makes the transaction read-write, and may restart it.
 *   visible_reads  Reads take locks, under the contention managers that offer it.
 *   no_retry       An abort returns instead of restarting.
 *   no_extend      Ignored; see stm_set_extension.
 */
#define STM_TX_ATTR_FIELDS_         \
    unsigned int id : 16;           \
    unsigned int read_only : 1;     \
    unsigned int visible_reads : 1; \
    unsigned int no_retry : 1;      \
    unsigned int no_extend : 1;

typedef union stm_tx_attr {
    __extension__ struct {
        STM_TX_ATTR_FIELDS_
    };
    int32_t attrs;

#if defined(__cplusplus) && __cplusplus >= 201103L
#ifdef STM_ATTR_CONSTRUCTORS
    /* Integers convert, and `{.id = 1}` needs double braces. The type is still passed as in C. */
    struct fields {
        STM_TX_ATTR_FIELDS_
    };
    stm_tx_attr() = default;
    constexpr stm_tx_attr(int32_t bits) : attrs(bits) {}
    constexpr stm_tx_attr(fields f)
        : stm_tx_attr(f.id, f.read_only, f.visible_reads, f.no_retry, f.no_extend) {}
    constexpr stm_tx_attr(int32_t block, int reader, int visible = 0, int once = 0, int fixed = 0)
        : attrs((block & 0xffff) | (reader & 1) << 16 | (visible & 1) << 17 | (once & 1) << 18 |
                (fixed & 1) << 19) {}
#else
    /* For stm_cast.h. */
    struct stm_cast_;
    static inline stm_cast_ stm_from_();
#endif
#endif
} stm_tx_attr_t;
