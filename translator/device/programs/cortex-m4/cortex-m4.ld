/* The memory of QEMU's mps2-an386. For another chip, change the two lines of MEMORY. */
ENTRY(reset)

MEMORY {
    flash (rx) : ORIGIN = 0x00000000, LENGTH = 4M
    ram (rw) : ORIGIN = 0x20000000, LENGTH = 4M
}

SECTIONS {
    .text : { KEEP(*(.vectors)) *(.text*) *(.rodata*) } > flash
    .ARM.exidx : { *(.ARM.exidx*) } > flash
    .constructors (READONLY) : ALIGN(4) {
        __init_array_start = .; KEEP(*(SORT(.init_array*))) __init_array_end = .;
    } > flash

    /* The stack comes first, so that an overflow faults and damages no data. */
    .stack (NOLOAD) : { . += 4K; __stack_top = .; } > ram
    .data : ALIGN(8) { __data_start = .; *(.data*) __data_end = .; } > ram AT > flash
    __data_load = LOADADDR(.data);
    .bss (NOLOAD) : ALIGN(8) { __bss_start = .; *(.bss*) *(COMMON) . = ALIGN(8); __bss_end = .; } > ram

    /* The rest is for the decoder's state, or for the heap of a program that has one. */
    __state_start = __bss_end;
    __state_end = ORIGIN(ram) + LENGTH(ram);
    end = __bss_end;
}
