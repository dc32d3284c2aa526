/* All in DDR, above the megabyte in which the first-stage loader runs. */
ENTRY(_start)

MEMORY { ddr : ORIGIN = 0x00100000, LENGTH = 255M }

PHDRS {
    code PT_LOAD FLAGS(5);
    data PT_LOAD FLAGS(6);
}

SECTIONS {
    .text : { KEEP(*(.vectors)) *(.text*) *(.rodata*) } > ddr :code
    .ARM.exidx : { *(.ARM.exidx*) } > ddr :code
    .data : ALIGN(32) { *(.data*) } > ddr :data
    .bss (NOLOAD) : ALIGN(32) { __bss_start = .; *(.bss*) *(COMMON) . = ALIGN(4); __bss_end = .; } > ddr :data

    __page_table = ALIGN(16K);
    __stack_top = __page_table + 16K + 64K;
    __state_start = __stack_top;
    __state_end = ORIGIN(ddr) + LENGTH(ddr);
}
