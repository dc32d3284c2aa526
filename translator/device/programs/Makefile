# Builds with nothing but a C compiler. target.mk names it, and holds what differs between targets.
include target.mk

OPTIMIZE = -O3
override CFLAGS += -std=c99 -Wall -Wextra -Iruntime -I. $(OPTIMIZE) $(MACHINE)
RUNTIME = $(patsubst %.c,build/%.o,$(wildcard runtime/*.c))
HEADERS = $(wildcard runtime/*.h *.h)

# A file gets its name only once it is whole, so a build that was killed leaves nothing that looks finished.
FINISH = mv $@.partial $@
OUTPUT = -o $@.partial && $(FINISH)

ifneq ($(wildcard firmware.c),)
all: firmware.elf

firmware.elf: build/start.o build/firmware.o build/board.o build/link.o build/model.o libsign.a $(TARGET).ld
	$(CC) $(CFLAGS) $(LINKING) -T $(TARGET).ld $(filter-out %.ld,$^) -lm $(OUTPUT)

build/firmware.o build/board.o: override CFLAGS += -DBAUD=$(BAUD) -DUART_CLOCK=$(UART_CLOCK)

# The board's UART becomes a port on this machine: translate live --board socket://127.0.0.1:7100
PORT = 7100
emulate: firmware.elf
	$(EMULATOR) -serial tcp:127.0.0.1:$(PORT),server=on,wait=off,nodelay=on -kernel $<

BOOT.BIN: boot.bif fsbl.elf firmware.elf
	bootgen -arch zynq -image $< -w -o build/$@ && mv build/$@ $@

# The example reads standard input, so it is built for this machine.
example: example.c model.c $(wildcard runtime/*.c) $(HEADERS)
	cc -std=c99 -O2 -Iruntime $(filter %.c,$^) -lm $(OUTPUT)
else
all: example serve

example: build/example.o build/model.o libsign.a
	$(CC) $(CFLAGS) $^ -lm $(LINKING) $(LDFLAGS) $(OUTPUT)

serve: build/serve.o build/link.o build/model.o libsign.a
	$(CC) $(CFLAGS) $^ -lm $(LINKING) $(LDFLAGS) $(OUTPUT)
endif

libsign.a: $(RUNTIME)
	rm -f $@.partial
	$(AR) rcs $@.partial $^ && $(FINISH)

build/%.o: %.c $(HEADERS) target.mk
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) -c $< $(OUTPUT)

build/%.o: %.S target.mk
	@mkdir -p $(@D)
	$(CC) $(MACHINE) -c $< $(OUTPUT)

clean:
	rm -rf build libsign.a example serve firmware.elf BOOT.BIN *.partial

.PHONY: all clean emulate
