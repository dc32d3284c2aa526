/* Start-up for one Cortex-A9 core of a Zynq-7000. A first-stage loader has set up the clocks and the DDR. */
    .syntax unified
    .arm

    .equ MEMORY_MEGABYTES, 256   /* as in zynq.ld */
    .equ FIRST_DEVICE, 0xe00     /* megabytes */
    .equ NORMAL, 0x1c0e          /* a section: write-back and write-allocate in both caches, full access */
    .equ DEVICE, 0x0c16          /* a section: shared device, never executed */
    .equ SCU, 0xf8f00000
    .equ L2, 0xf8f02000
    .equ SLCR, 0xf8000000

    .section .vectors, "ax"
    .global _start
_start:
    b reset
    .rept 7
    b halt                       /* no exception is expected, and interrupts stay masked */
    .endr

    .text
halt:
    wfi
    b halt

reset:
    cpsid if, #0x13              /* supervisor mode */
    mrc p15, 0, r0, c0, c0, 5    /* MPIDR: only core 0 runs */
    tst r0, #3
    bne halt
    ldr r0, =_start
    mcr p15, 0, r0, c12, c0, 0   /* VBAR */
    ldr sp, =__stack_top

    mrc p15, 0, r0, c1, c0, 0    /* SCTLR: MMU, alignment faults, caches and high vectors off */
    bic r0, r0, #0x0007
    bic r0, r0, #0x3000
    mcr p15, 0, r0, c1, c0, 0
    isb

    mov r0, #0
    mcr p15, 0, r0, c8, c7, 0    /* invalidate the TLBs, the instruction cache and the branch predictor */
    mcr p15, 0, r0, c7, c5, 0
    mcr p15, 0, r0, c7, c5, 6
1:  mov r1, #0                   /* and the data cache: 4 ways of 256 sets of 32 bytes */
2:  orr r2, r0, r1
    mcr p15, 0, r2, c7, c6, 2
    add r1, r1, #32
    cmp r1, #256 * 32
    bne 2b
    adds r0, r0, #0x40000000
    bcc 1b
    dsb

    ldr r0, =__page_table        /* every address maps to itself; what is neither memory nor device faults */
    mov r1, #0
3:  mov r2, #0
    cmp r1, #MEMORY_MEGABYTES
    movwlo r2, #NORMAL
    cmp r1, #FIRST_DEVICE
    movwhs r2, #DEVICE
    orr r2, r2, r1, lsl #20
    str r2, [r0, r1, lsl #2]
    add r1, r1, #1
    cmp r1, #4096
    bne 3b
    mcr p15, 0, r0, c2, c0, 0    /* TTBR0 */
    mov r0, #0
    mcr p15, 0, r0, c2, c0, 2    /* TTBCR */
    mov r0, #1
    mcr p15, 0, r0, c3, c0, 0    /* DACR: domain 0 obeys the table */

    ldr r0, =SCU
    movw r1, #0xffff
    str r1, [r0, #0x0c]          /* invalidate its tags, then enable it */
    ldr r1, [r0]
    orr r1, r1, #1
    str r1, [r0]
    mrc p15, 0, r0, c1, c0, 1    /* ACTLR: coherent mode, and data prefetch */
    orr r0, r0, #0x44
    mcr p15, 0, r0, c1, c0, 1
    dsb

    ldr r0, =L2
    mov r1, #0
    str r1, [r0, #0x100]         /* off while it is set up */
    ldr r2, =SLCR
    movw r1, #0xdf0d
    str r1, [r2, #0x08]          /* unlock */
    ldr r1, =0x00020202
    str r1, [r2, #0xa1c]         /* the value that the L2's RAM needs */
    movw r1, #0x767b
    str r1, [r2, #0x04]          /* lock */
    movw r1, #0x111
    str r1, [r0, #0x108]         /* tag and data latencies */
    movw r1, #0x121
    str r1, [r0, #0x10c]
    mov r1, #0xff
    str r1, [r0, #0x77c]         /* invalidate all eight ways */
4:  ldr r1, [r0, #0x77c]
    tst r1, #0xff
    bne 4b
    mov r1, #1
    str r1, [r0, #0x100]
    dsb

    mrc p15, 0, r0, c1, c0, 0    /* SCTLR: MMU, data cache, branch prediction and instruction cache on */
    orr r0, r0, #0x0005
    orr r0, r0, #0x1800
    mcr p15, 0, r0, c1, c0, 0
    isb

    mrc p15, 0, r0, c1, c0, 2    /* CPACR, then FPEXC: NEON */
    orr r0, r0, #0x00f00000
    bic r0, r0, #0xc0000000
    mcr p15, 0, r0, c1, c0, 2
    isb
    mov r0, #0x40000000
    vmsr fpexc, r0

    ldr r0, =__bss_start
    ldr r1, =__bss_end
    mov r2, #0
5:  cmp r0, r1
    strlo r2, [r0], #4
    blo 5b

    blx main
    b halt

    .section .note.GNU-stack, "", %progbits
