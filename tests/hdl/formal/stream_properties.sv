// What a streaming core's control must do from its first reset on, whatever its inputs, its
// power-up state and the verdicts on its passes are. The test cuts the datapath out, makes `wrong`
// an input, and brings out `running`, and `measured`, which feeds the datapath. The other
// registers that it brings out serve only the lemmas, which are proved too.
// design.vh gives the design's figures. A macro in capitals chooses a property or builds in a fault.

module stream_properties (clk, rst, any_valid, in_syndrome, any_last, any_ready, wrong, flips);
  `include "design.vh"
  localparam ROOM = FIFO + WINDOW;
  input clk, rst, any_valid, any_last, any_ready, wrong;
  wire is_due, may_end, must_take;
  wire in_valid = any_valid && is_due, in_last = any_last && may_end;
  wire out_ready = any_ready || must_take;
  input [SLOTS-1:0] in_syndrome;
  input [OBSERVABLES-1:0] flips;

  reg offered, ends, taken, out_valid, overflow;
  reg [SLOTS-1:0] syndrome;
  wire in_ready, valid, flag, out_converged, out_last, out_flagged, out_overflow, running;
  wire [31:0] out_round;
  wire [$clog2(ITERATIONS+1)-1:0] out_iterations;
  wire [$clog2(FIFO+1)-1:0] backlog;
  wire [OBSERVABLES-1:0] out_observables;
  wire [SLOTS-1:0] measured;
  wire loading, last_window, head_valid;
  wire [3:0] place;
  wire [VERDICT-1:0] pass_ends;
  wire [$clog2(WINDOW+1)-1:0] rounds_held;
  wire [1:0] fifo_read_address, fifo_write_address, rounds_write_address;
  wire [SLOTS:0] head, fifo_0, fifo_1, fifo_2, fifo_3;
  wire [SLOTS-1:0] rounds_0, rounds_1, rounds_2, rounds_3;
  wire [$clog2(FIFO*CYCLES+1)-1:0] credit;
  wire iterates;
  sample_decoder decoder (
    .in_valid(offered), .in_last(ends), .in_syndrome(syndrome), .out_valid(valid),
    .out_ready(taken), .overflow(flag), .pass_is_wrong(wrong), .pass_flips(flips), .*
  );

  always @* begin
    {offered, ends, syndrome, taken} = {in_valid, in_last, in_syndrome, out_ready};
    {out_valid, overflow} = {valid, flag};
`ifdef DROPS_A_ROUND
    offered = in_valid && in_syndrome != 1;
`elsif CHANGES_A_ROUND
    syndrome = in_syndrome ^ (backlog == 2);
`elsif MISSES_THE_LAST_ROUND
    ends = in_last && backlog == 0;
`elsif IGNORES_BACK_PRESSURE
    taken = 1;
`elsif FORGETS_AN_OVERFLOW
    overflow = flag && !in_ready;
`elsif KEEPS_A_LAST_RESULT
    out_valid = valid && !out_last;
`endif
  end

  // The clock before.
  reg was_reset = 0, was_stalled, was_valid, was_wrong, refused;
  reg [OBSERVABLES-1:0] old_flips;
  reg [1:0] pressed;
  wire [63:0] result = {out_round, out_flagged, out_overflow, out_observables, out_iterations,
                        out_converged, out_last};
  reg [63:0] old_result;
  always @(posedge clk) begin
    was_reset <= was_reset || rst;
    was_stalled <= out_valid && !out_ready && !rst;
    {was_valid, was_wrong, old_flips, old_result} <= {out_valid, wrong, flips, result};
    pressed <= {pressed, backlog >= SHED || credit < CHARGE + PERIOD};
    refused <= !rst && (refused || in_valid && !in_ready);
  end
  wire answers = out_valid && !was_valid;

  // The rounds that were taken and are not yet committed, the oldest lowest. One bit stands for all.
  reg [ROOM-1:0] bits, lasts;
  reg [$clog2(ROOM+1)-1:0] count;
  reg [$clog2(WINDOW+1)-1:0] length;
  integer round;
  always @* begin
    length = WINDOW;
    for (round = WINDOW - 1; round >= 0; round = round - 1) if (lasts[round]) length = round + 1;
  end
  wire closed = lasts[WINDOW-1:0] != 0, complete = count >= length;
  wire [$clog2(WINDOW+1)-1:0] gone = !answers ? 0 : closed ? length : COMMIT;
  wire enters = in_valid && in_ready;
  reg [OBSERVABLES-1:0] frame;
  always @(posedge clk)
    if (rst) {bits, lasts, count, frame} <= 0;
    else begin
      bits <= (bits | (enters && in_syndrome[0]) << count) >> gone;
      lasts <= (lasts | (enters && in_last) << count) >> gone;
      count <= count + enters - gone;
      if (answers) frame <= closed ? 0 : out_observables;
    end

  // The clocks that a complete window has waited to start, and that it has run.
  reg [3:0] waited, passes, phase;
  always @(posedge clk) begin
    waited <= rst || running || out_valid || !complete ? 0 : waited + 1;
    phase <= !running || phase == PERIOD - 1 ? 0 : phase + 1;
    passes <= !running ? 0 : passes + (phase == PERIOD - 1);
  end
  localparam END_PASS = (WINDOW + VERDICT) / PERIOD, END_PHASE = (WINDOW + VERDICT) % PERIOD;
  wire verdict = passes >= END_PASS && phase == END_PHASE;
  wire [3:0] iteration = passes - END_PASS;
  wire stops = !was_wrong || iteration == ITERATIONS || pressed[1] && iteration != 0;
  reg was_running;
  always @(posedge clk) was_running <= running && !rst;

`ifdef LEMMAS
  // Where the core keeps each of the rounds above.
  wire [ROOM-1:0] now_bits = bits >> gone, now_lasts = lasts >> gone;
  wire [3:0] stored_bits = {fifo_3[1], fifo_2[1], fifo_1[1], fifo_0[1]};
  wire [3:0] stored_lasts = {fifo_3[0], fifo_2[0], fifo_1[0], fifo_0[0]};
  wire [3:0] held_bits = {rounds_3[0], rounds_2[0], rounds_1[0], rounds_0[0]};
  wire [1:0] stored = fifo_write_address - fifo_read_address;
  wire [7:0] clocks = passes * PERIOD + phase;
  reg [1:0] address;
  reg kept;
  integer index;
  always @* begin
    kept = (bits | lasts) >> count == 0 && count == gone + rounds_held + backlog;
    kept &= backlog == 3'(stored) + head_valid && (!running || !loading && !out_valid);
    kept &= loading ? rounds_held < WINDOW
                    : !answers && rounds_held == length && last_window == closed;
    kept &= answers || frame == (out_last ? 0 : out_observables);
    for (index = 0; index < ROOM; index = index + 1)
      if (index < rounds_held) begin
        address = rounds_write_address - rounds_held + index;
        kept &= held_bits[address] == now_bits[index] && !(loading && now_lasts[index]);
      end else if (index < rounds_held + head_valid) begin
        kept &= head[1:0] == {now_bits[index], now_lasts[index]};
      end else if (index < rounds_held + backlog) begin
        address = fifo_read_address - rounds_held - head_valid + index;
        kept &= stored_bits[address] == now_bits[index] && stored_lasts[address] == now_lasts[index];
      end
    // And how far a window has run.
    if (running) begin
      kept &= place == phase && phase < PERIOD && clocks < WINDOW + VERDICT + ITERATIONS * PERIOD;
      for (index = 0; index < VERDICT; index = index + 1)
        kept &= pass_ends[index] == (clocks >= WINDOW + index && phase == (WINDOW + index) % PERIOD);
      kept &= out_iterations == (passes < END_PASS ? 0 : iteration + (phase >= END_PHASE));
    end else kept &= !pass_ends[VERDICT-1];
    if (was_reset) assert (kept);
  end
`endif

`ifdef PACE
  `include "pace_properties.vh"
`else
  assign {is_due, may_end, must_take} = 3'b110;
`endif

  always @* if (was_reset) begin
`ifdef ROOM_AND_FLAG
    assert (backlog <= FIFO && in_ready == (!rst && backlog < FIFO) && overflow == refused);
`endif
`ifdef WINDOWS
    // No round is lost or repeated: a window runs when it is complete, and the FIFO has the rest.
    if (running) assert (complete && backlog == count - length);
    if (answers) assert (out_last == closed && out_observables == (frame ^ old_flips));
`endif
`ifdef ROUNDS
    // Every pass reads the window's rounds in order.
    if (running && phase >= READ && phase - READ < length) assert (measured[0] == bits[phase - READ]);
`endif
`ifdef HOLD
    if (was_stalled) assert (out_valid && result == old_result);
`endif
`ifdef ON_TIME
    // A complete window starts soon, and ends at the first verdict that stops it, and not before.
    assert (waited <= 2 * WINDOW + 2);
    assert (answers == (was_running && verdict && stops));
    if (was_running && !answers) assert (running);
    if (answers) assert (out_iterations == iteration && out_converged == !was_wrong);
`endif
  end
endmodule
