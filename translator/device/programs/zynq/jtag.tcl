# Loads firmware.elf over JTAG: xsct jtag.tcl
# fsbl.elf is the board's own first-stage loader. With the boot jumper on JTAG it sets up the clocks, the pins
# and the DDR, and then waits.
foreach file {fsbl.elf firmware.elf} {
    if {![file exists $file]} { error "$file is missing: see README.md" }
}
connect
targets -set -filter {name =~ "APU*"}
rst -system
after 1000
targets -set -filter {name =~ "ARM*#0"}
catch stop
dow fsbl.elf
con
after 3000
stop
dow firmware.elf
con
