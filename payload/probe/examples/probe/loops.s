// The loops that move memory. Each takes a destination, a source and a length that is a multiple of 128.
.fpu neon

.macro routine name
.global \name
.type \name, %function
.balign 64
\name:
.endm

// Looks for a zero, one element at a time.
.macro scan load, size
    add r2, r1, r2
2:  \load r3, [r1], #\size
    cmp r3, #0
    beq 3f
    cmp r1, r2
    bne 2b
3:  bx lr
.endm

routine byte_scan
    scan ldrb, 1

routine word_scan
    scan ldr, 4

// Adds up the source, 32 bytes at a time, and each time preloads at `distance` if that is given.
.macro sum distance
2:
.rept 2
    vld1.32 {{d0-d3}}, [r1]!
.ifnb \distance
    pld [r1, #\distance]
.endif
    vadd.i32 q8, q8, q0
    vadd.i32 q9, q9, q1
    vld1.32 {{d4-d7}}, [r1]!
.ifnb \distance
    pld [r1, #\distance]
.endif
    vadd.i32 q10, q10, q2
    vadd.i32 q11, q11, q3
.endr
    subs r2, r2, #128
    bne 2b
    bx lr
.endm

routine neon_read
    sum

routine neon_read_pld
    sum 512

.macro copy distance
2:
.ifnb \distance
    pld [r1, #\distance]
.endif
    vld1.64 {{d0-d3}}, [r1]!
    subs r2, r2, #32
    vst1.64 {{d0-d3}}, [r0]!
    bne 2b
    bx lr
.endm

routine neon_copy
    copy

routine neon_copy_pld
    copy 256

routine neon_fill
    vmov.i8 q0, #0xcc
    vmov.i8 q1, #0xcc
2:  subs r2, r2, #64
    vst1.64 {{d0-d3}}, [r0]!
    vst1.64 {{d0-d3}}, [r0]!
    bne 2b
    bx lr
