// What a streaming core's control must do from its first reset on, whatever its inputs, its
// power-up state and the verdicts on its rounds are. The test cuts the datapath out, makes the
// verdicts an input, and brings out `committing` and the RAM of events, which the datapath reads.
// The other registers that it brings out serve only the lemmas, which are proved too.
// design.vh gives the design's figures. A macro in capitals chooses a property or builds in a fault.

module stream_properties (clk, rst, any_valid, in_syndrome, in_last, any_ready, any_wrong, flips);
  `include "design.vh"
  localparam ROOM = FIFO + WINDOW;
  input clk, rst, any_valid, in_last, any_ready;
  input [WINDOW-1:0] any_wrong;
  input [SLOTS-1:0] in_syndrome;
  input [OBSERVABLES-1:0] flips;
  wire is_due, must_take;
  wire in_valid = any_valid && is_due, out_ready = any_ready || must_take;

  reg offered, ends, taken, out_valid, overflow;
  reg [SLOTS-1:0] syndrome;
  wire in_ready, valid, flag, out_converged, out_last, out_flagged, out_overflow;
  wire [31:0] out_round;
  wire [$clog2(ITERATIONS+1)-1:0] out_iterations;
  wire [$clog2(FIFO+1)-1:0] backlog;
  wire [OBSERVABLES-1:0] out_observables;
  wire loading, iterating, committing, first_commit, last_window, head_valid, busy, part;
  wire [$clog2(WINDOW+1)-1:0] rounds_held, rounds_begun, rounds_ready;
  wire [WINDOW-1:0] turns_waiting;
  wire [DRAIN-3:0] iteration_ended;
  wire [1:0] fifo_read_address, fifo_write_address, oldest, next_index;
  wire [SLOTS:0] head, fifo_0, fifo_1, fifo_2, fifo_3;
  wire [SLOTS-1:0] events_0, events_1, events_2, events_3;
  wire signed [CREDIT_BITS-1:0] credit;
  // A round past the window's end has no check.
  wire [WINDOW-1:0] wrong_rounds = any_wrong & ~({WINDOW{1'b1}} << rounds_held);
  sample_decoder decoder (
    .in_valid(offered), .in_last(ends), .in_syndrome(syndrome), .out_valid(valid),
    .out_ready(taken), .overflow(flag), .flips_reader_1_data(flips), .*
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
  reg was_reset = 0, was_stalled, was_valid, refused;
  wire [63:0] result = {out_round, out_flagged, out_overflow, out_observables, out_iterations,
                        out_converged, out_last};
  reg [63:0] old_result;
  always @(posedge clk) begin
    was_reset <= was_reset || rst;
    was_stalled <= out_valid && !out_ready && !rst;
    {was_valid, old_result} <= {out_valid && !rst, result};
    refused <= !rst && (refused || in_valid && !in_ready);
  end
  wire answers = out_valid && !was_valid;

  // The rounds that were taken and are not yet committed, the oldest lowest. One bit stands for all.
  reg [ROOM-1:0] bits, lasts;
  reg [$clog2(ROOM+1)-1:0] count;
  reg [$clog2(WINDOW+1)-1:0] length, gone;
  integer round;
  always @* begin
    length = WINDOW - gone;
    for (round = WINDOW - 1; round >= 0; round = round - 1)
      if (lasts[round] && round < WINDOW - gone) length = round + 1;
  end
  wire closed = lasts[length-1], enters = in_valid && in_ready;
  wire finishes = committing && (closed ? lasts[0] : gone == COMMIT - 1);
  // Of the experiment: its committed rounds, and whether the latest closed it.
  reg [3:0] committed;
  reg has_closed, has_finished;
  always @(posedge clk)
    if (rst) {bits, lasts, count, gone, committed, has_closed, has_finished} <= 0;
    else begin
      bits <= (bits | (enters && in_syndrome[0]) << count) >> committing;
      lasts <= (lasts | (enters && in_last) << count) >> committing;
      count <= count + enters - committing;
      gone <= finishes ? 0 : gone + committing;
      has_finished <= finishes;
      if (committing) {committed, has_closed} <= {has_closed ? 4'd1 : committed + 4'd1, lasts[0]};
    end

  wire [3:0] held_bits = {events_3[0], events_2[0], events_1[0], events_0[0]};
  reg [1:0] place;
  reg is_in_order;
  always @* begin
    is_in_order = 1;
    for (round = 0; round < WINDOW; round = round + 1) begin
      place = oldest + round;
      if (round < rounds_held) is_in_order &= held_bits[place] == bits[round];
    end
  end

`ifdef LEMMAS
  // Where the core keeps each of the rounds above.
  wire [3:0] stored_bits = {fifo_3[1], fifo_2[1], fifo_1[1], fifo_0[1]};
  wire [3:0] stored_lasts = {fifo_3[0], fifo_2[0], fifo_1[0], fifo_0[0]};
  wire [1:0] stored = fifo_write_address - fifo_read_address;
  // The edges for which `iterating` stays high.
  reg [7:0] remaining;
  reg [1:0] address;
  reg kept;
  integer index;
  always @* begin
    kept = (bits | lasts) >> count == 0 && count == 4'(rounds_held) + backlog;
    kept &= backlog == 3'(stored) + head_valid && next_index == 2'(oldest + rounds_held);
    kept &= 2'(loading) + iterating + committing <= 1 && !(out_valid && (iterating || committing));
    kept &= loading ? rounds_held < WINDOW : rounds_held == length && last_window == closed;
    kept &= committing ? gone < (closed ? WINDOW : COMMIT) && out_last == closed : gone == 0;
    kept &= first_commit == (committing && has_closed) && (gone == 0 || !has_closed);
    kept &= out_round[3:0] == committed && (committing || out_last == has_closed);
    kept &= rounds_begun <= rounds_held && (!has_finished || loading);
    if (!loading && !committing) kept &= rounds_ready == (closed ? rounds_held : WINDOW - LEAD);
    for (index = 0; index < ROOM; index = index + 1)
      if (index < rounds_held) begin
        kept &= !(loading && lasts[index]);
      end else if (index < 4'(rounds_held) + head_valid) begin
        kept &= head[1:0] == {bits[index], lasts[index]};
      end else if (index < 4'(rounds_held) + backlog) begin
        address = fifo_read_address - rounds_held - head_valid + index;
        kept &= stored_bits[address] == bits[index] && stored_lasts[address] == lasts[index];
      end
    // And how far an iteration has come.
    remaining = busy ? DRAIN - 2 + FOLD - part : turns_waiting ? DRAIN - 1 : 0;
    for (index = 0; index < WINDOW; index = index + 1) remaining += FOLD * turns_waiting[index];
    kept &= !(remaining && iteration_ended) && (iteration_ended & iteration_ended - 1) == 0;
    for (index = 0; index < DRAIN - 2; index = index + 1)
      if (iteration_ended[index]) remaining = DRAIN - 2 - index;
    kept &= iterating == (remaining != 0);
    if (was_reset) assert (kept);
  end
`endif

`ifdef PACE
  `include "pace_properties.vh"
`else
  assign {is_due, must_take} = 2'b10;
`endif

  always @* if (was_reset) begin
`ifdef ROOM_AND_FLAG
    assert (backlog <= FIFO && in_ready == (!rst && backlog < FIFO) && overflow == refused);
`endif
`ifdef WINDOWS
    // No round is lost or repeated: a window runs when it is complete, and the FIFO has the rest.
    if (iterating || committing) assert (count >= length && backlog == count - length);
    if (answers) assert (out_last == has_closed && out_round[3:0] == committed);
`endif
`ifdef ROUNDS
    // The datapath finds the window's rounds in order.
    assert (is_in_order);
`endif
`ifdef HOLD
    if (was_stalled) assert (out_valid && result == old_result);
`endif
`ifdef ON_TIME
    // A result comes exactly when its window's rounds have been committed.
    assert (answers == has_finished);
`endif
  end
endmodule
