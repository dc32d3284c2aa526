# Builds with nothing but a C compiler. target.mk names it, and holds what differs between targets.
include target.mk

OPTIMIZE = -O3
override CFLAGS += -std=c99 -Wall -Wextra -Iruntime -I. $(OPTIMIZE) $(MACHINE)
RUNTIME = $(patsubst %.c,build/%.o,$(wildcard runtime/*.c))
HEADERS = $(wildcard runtime/*.h *.h)

ifeq ($(TARGET),zynq)
all: firmware.elf

firmware.elf: build/start.o build/firmware.o build/uart.o build/link.o build/model.o libsign.a zynq.ld
	$(CC) $(CFLAGS) -nostartfiles -T zynq.ld $(filter-out %.ld,$^) -lm -o $@

build/firmware.o: override CFLAGS += -DBAUD=$(BAUD) -DUART_CLOCK=$(UART_CLOCK)

# The board's UART becomes a port on this machine: translate live --board socket://127.0.0.1:7100
PORT = 7100
emulate: firmware.elf
	$(EMULATOR) -serial tcp:127.0.0.1:$(PORT),server=on,wait=off,nodelay=on -kernel $<

BOOT.BIN: boot.bif fsbl.elf firmware.elf
	bootgen -arch zynq -image $< -w -o $@

# The example reads standard input, so it is built for this machine.
example: example.c model.c $(wildcard runtime/*.c) $(HEADERS)
	cc -std=c99 -O2 -Iruntime $(filter %.c,$^) -lm -o $@
else
all: example serve

example: build/example.o build/model.o libsign.a
	$(CC) $(CFLAGS) $^ -lm $(LINKING) $(LDFLAGS) -o $@

serve: build/serve.o build/link.o build/model.o libsign.a
	$(CC) $(CFLAGS) $^ -lm $(LINKING) $(LDFLAGS) -o $@
endif

libsign.a: $(RUNTIME)
	rm -f $@
	$(AR) rcs $@ $^

build/%.o: %.c $(HEADERS) target.mk
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) -c $< -o $@

build/%.o: %.S target.mk
	@mkdir -p $(@D)
	$(CC) $(MACHINE) -c $< -o $@

clean:
	rm -rf build libsign.a example serve firmware.elf BOOT.BIN

.PHONY: all clean emulate
