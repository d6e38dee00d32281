#if defined(__GNUC__)
/* Weak, so that a program which only includes this header links without the library. */
extern __typeof__(stm_expect_retry) stm_expect_retry __attribute__((__weak__));

__attribute__((__constructor__)) static void ferrostm_expect_retry(void)
{
    if (stm_expect_retry)
        stm_expect_retry();
}
#endif

/* -fgnu-tm code may call these. Without that option, GCC would warn of the attribute. */
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wattributes"
extern __typeof__(stm_retry) stm_retry __attribute__((__transaction_pure__));
extern __typeof__(stm_retry_until) stm_retry_until __attribute__((__transaction_pure__));
#pragma GCC diagnostic pop
#endif
