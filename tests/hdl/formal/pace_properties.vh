// A paced core never overflows. stream_properties.sv includes this, and holds the source and the
// sink to the datasheet's terms: `is_due`, `must_take` and `may_end`.

  // The clocks since a round entered, the edges that a result has waited, and an experiment's start.
  reg [7:0] since, stalled;
  reg just_ended, has_answered;
  always @(posedge clk) begin
    since <= rst ? CYCLES - 1 : enters ? 0 : since + (since < CYCLES - 1);
    stalled <= rst || !out_valid || taken ? 0 : stalled + 1;
    just_ended <= rst || (enters ? ends : just_ended);
    has_answered <= !rst && (has_answered || out_valid);
  end
`ifdef COMES_TOO_FAST
  assign is_due = since >= 1;
`else
  assign is_due = since == CYCLES - 1;
`endif
  assign must_take = stalled == SINK;
  assign may_end = !just_ended;

  always @* if (was_reset) assert (!overflow);

`ifdef LEMMAS
  localparam FULL = FIFO * CYCLES, GAIN = CYCLES - 1;
  // The edges before a round could meet a full FIFO. They exceed the credit and what it has paid for.
  wire [9:0] slack = (FIFO - backlog) * CYCLES + CYCLES - 1 - since;
  wire [9:0] left = credit - (iterates ? PERIOD : 0);
  wire [9:0] paid = WINDOW + VERDICT + (out_iterations ? out_iterations : 1) * PERIOD;
  wire first = out_last || !(has_answered || out_valid);
  wire [9:0] earned = first ? rounds_held * GAIN : CHARGE + (rounds_held - WINDOW + COMMIT) * GAIN;
  wire [3:0] queued = count - gone;
  reg covered;
  always @* begin
    covered = since < CYCLES && stalled <= SINK && (out_valid || stalled == 0) && credit <= FULL;
    covered &= head_valid || backlog == 0 || backlog == 1 && since == 0;
    covered &= !iterates || running && credit >= CHARGE + PERIOD;
    covered &= (now_lasts & now_lasts >> 1) == 0 && !(first && now_lasts[0]);
    covered &= just_ended == (queued ? now_lasts[queued-1] : first);
    covered &= first || rounds_held >= WINDOW - COMMIT;
    if (running) covered &= slack + clocks > left + paid && clocks < paid && (closed || left >= CHARGE);
    else if (loading) begin
      covered &= slack > credit || slack > FULL - GAIN;
      covered &= credit >= earned || credit == FULL;
    end else begin
      covered &= credit >= (closed ? CHARGE : 2 * CHARGE) && (!out_valid || stalled != 0);
      covered &= slack + SINK > credit + (out_valid ? SINK + 1 - stalled : 0);
    end
    if (was_reset) assert (covered);
  end
`endif
