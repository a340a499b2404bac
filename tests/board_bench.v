// What lies around the FPGA in board_bench.py: the oscillator, and the pins that the bench drives.
module bench;
  reg clk_25mhz = 0, button_fire_1 = 0, serial_in = 1;
  wire serial_out;
  wire [7:0] led;
  always #20 clk_25mhz = !clk_25mhz;
  sample_board board (
    .clk_25mhz(clk_25mhz), .button_fire_1(button_fire_1), .serial_in(serial_in),
    .serial_out(serial_out), .led(led), .wifi_gpio0()
  );
  // A frame that is too long for the real buffer would take long to simulate.
  defparam board.link.ADDRESS_BITS = 5;
endmodule

// The PLL's frequency, as Project Trellis's ecppll works it out, with no fixed phase. Its clock
// starts before it locks.
module EHXPLLL #(
  parameter CLKI_DIV = 1, CLKFB_DIV = 1, CLKOP_DIV = 8, CLKOS_DIV = 8, FEEDBK_PATH = "",
  parameter CLKOP_ENABLE = "", CLKOS_ENABLE = "", CLKOP_CPHASE = 0, CLKOS_CPHASE = 0,
  parameter CLKOS2_ENABLE = "", CLKOS3_ENABLE = ""
) (
  input CLKI, CLKFB, RST, STDBY, PLLWAKESYNC, ENCLKOP, ENCLKOS,
  input PHASESEL0, PHASESEL1, PHASEDIR, PHASESTEP, PHASELOADREG,
  output CLKOP,
  output reg CLKOS = 0,
  output reg LOCK = 0
);
  initial #1003 forever #(20.0 * CLKI_DIV * CLKOS_DIV / (CLKFB_DIV * CLKOP_DIV)) CLKOS = !CLKOS;
  initial #2000 LOCK = 1;
endmodule
