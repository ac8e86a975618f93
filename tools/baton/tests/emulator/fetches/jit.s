@ A Linux program that writes a function and calls it. It first makes the system call that __builtin___clear_cache
@ does, unless it is given an argument. Its status is what the function returns.
    .arch armv7-a
    .global _start
_start:
    mov     r0, #0
    mov     r1, #0x1000
    mov     r2, #7                      @ PROT_READ, PROT_WRITE and PROT_EXEC
    mov     r3, #0x22                   @ MAP_PRIVATE and MAP_ANONYMOUS
    mov     r4, #-1
    mov     r5, #0
    mov     r7, #192                    @ mmap2
    svc     #0
    mov     r8, r0
    str     r5, [r8]                    @ Linux cleans a new page by itself, as it maps it.
    adr     r0, function
    ldm     r0, {r0, r1}
    stm     r8, {r0, r1}

    ldr     r0, [sp]                    @ argc
    cmp     r0, #1
    mov     r0, r8
    add     r1, r8, #8
    mov     r2, #0
    ldr     r7, =0xF0002                @ cacheflush
    svceq   #0

    blx     r8
    mov     r7, #1                      @ exit
    svc     #0

function:
    mov     r0, #42
    bx      lr
