/* The memory of QEMU's `virt` machine, for picolibc's start-up code and linker script. */
__flash = 0x80000000;
__flash_size = 16M;
__ram = 0x81000000;
__ram_size = 16M;
__stack_size = 4K;

INCLUDE picolibc.ld

__state_start = ALIGN(__heap_start, 8);
__state_end = __heap_end;
