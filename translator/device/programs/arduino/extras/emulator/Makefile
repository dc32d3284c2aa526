# Builds the library for QEMU, with the Arduino IDE's -Os and a stand-in for Arduino.h:
#     make CPU=cortex-m4      or      make CPU=riscv32, the instruction set of the ESP32-C3
# build/CPU/ then has the two sketches, and firmware.elf, which speaks the protocol of `translate live --board`.
CPU = cortex-m4
include $(CPU)/target.mk

SOURCE = ../../src
OUT = build/$(CPU)
OPTIMIZE = -Os
FLAGS = $(OPTIMIZE) $(MACHINE) -Wall -Wextra -I. -I$(SOURCE) -I$(SOURCE)/runtime
CXX = $(CC) -x c++ -std=gnu++11 -fno-exceptions -fno-rtti -fno-threadsafe-statics
HEADERS = $(wildcard *.h $(SOURCE)/*.h $(SOURCE)/runtime/*.h) $(CPU)/target.mk
LIBRARY = $(patsubst %.c,$(OUT)/%.o,$(notdir $(wildcard $(SOURCE)/runtime/*.c $(CPU)/*.c)))
SKETCHES = $(OUT)/SerialSamples.elf $(OUT)/FlexGlove.elf

vpath %.c $(SOURCE)/runtime $(CPU)
vpath %.cpp $(SOURCE)
vpath %.ino $(wildcard ../../examples/*)

# A file gets its name only once it is whole, so a build that was killed leaves nothing that looks finished.
OUTPUT = -o $@.partial && mv $@.partial $@
LINK = $(CC) $(FLAGS) $(LINKING) -T $(CPU)/$(CPU).ld $^ -lm $(OUTPUT)

all: $(SKETCHES) $(OUT)/firmware.elf

$(SKETCHES): $(OUT)/%.elf: $(OUT)/%.o $(OUT)/SignTranslator.o $(OUT)/Arduino.o $(LIBRARY)
	$(LINK)

$(OUT)/firmware.elf: $(OUT)/firmware.o $(OUT)/link.o $(LIBRARY)
	$(LINK)

$(OUT)/%.o: %.c $(HEADERS)
	@mkdir -p $(@D)
	$(CC) -std=gnu11 $(FLAGS) -DBAUD=115200 -c $< $(OUTPUT)

$(OUT)/%.o: %.cpp $(HEADERS)
	@mkdir -p $(@D)
	$(CXX) $(FLAGS) -c $< $(OUTPUT)

$(OUT)/%.o: %.ino $(HEADERS)
	@mkdir -p $(@D)
	$(CXX) $(FLAGS) -include Arduino.h -c $< $(OUTPUT)

clean:
	rm -rf build

.PHONY: all clean
