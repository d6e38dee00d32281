/* _ITM_beginTransaction must reach the engine with its caller's registers and stack untouched. */

        .text
        .globl  _ITM_beginTransaction
        .type   _ITM_beginTransaction, %function
        .globl  bind_and_begin
        .hidden bind_and_begin
        .type   bind_and_begin, %function
        .p2align 4

#if defined(__x86_64__)

_ITM_beginTransaction:
        .cfi_startproc
        jmp     *engine(%rip)
        .size   _ITM_beginTransaction, . - _ITM_beginTransaction
bind_and_begin:
        push    %rdi
        .cfi_adjust_cfa_offset 8
        call    bound_engine
        pop     %rdi
        .cfi_adjust_cfa_offset -8
        jmp     *(%rax)
        .cfi_endproc

#elif defined(__aarch64__)

_ITM_beginTransaction:
        .cfi_startproc
        adrp    x16, engine
        add     x16, x16, :lo12:engine
        ldar    x16, [x16]
        br      x16
        .size   _ITM_beginTransaction, . - _ITM_beginTransaction
bind_and_begin:
        stp     x0, x30, [sp, #-16]!
        .cfi_adjust_cfa_offset 16
        .cfi_rel_offset x30, 8
        bl      bound_engine
        ldr     x16, [x0]
        ldp     x0, x30, [sp], #16
        .cfi_adjust_cfa_offset -16
        .cfi_restore x30
        br      x16
        .cfi_endproc

#else
#error "ferrostm supports x86-64 and aarch64"
#endif

        .size   bind_and_begin, . - bind_and_begin
        .section .note.GNU-stack, "", %progbits
