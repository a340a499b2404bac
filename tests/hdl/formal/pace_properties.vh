// A paced core never overflows. stream_properties.sv includes this, and holds the source and the
// sink to the datasheet's terms: `is_due` and `must_take`.

  // The clocks since a round entered, and the edges that a result has waited.
  reg [7:0] since, stalled;
  always @(posedge clk) begin
    since <= rst ? CYCLES - 1 : enters ? 0 : since + (since < CYCLES - 1);
    stalled <= rst || !out_valid || taken ? 0 : stalled + 1;
  end
`ifdef COMES_TOO_FAST
  assign is_due = since >= 1;
`else
  assign is_due = since == CYCLES - 1;
`endif
  assign must_take = stalled == SINK;

  always @* if (was_reset) assert (!overflow);

`ifdef LEMMAS
  localparam LONGEST = WINDOW * FOLD + DRAIN;
  // The edges before a round could meet a full FIFO. They exceed all that the core may yet spend.
  wire [9:0] slack = (FIFO - backlog) * CYCLES + CYCLES - 1 - since;
  wire signed [9:0] wide = credit;
  // An iteration's first clock is charged three before its end.
  wire [9:0] budget = wide + LONGEST - (remaining >= 3);
  wire [9:0] waits = out_valid ? SINK + !loading - stalled : 0;
  wire [9:0] owed = rounds_held + waits + (loading ? 0 : SINK + !committing);
  reg covered;
  always @* begin
    covered = since < CYCLES && stalled <= SINK && (out_valid || stalled == 0);
    covered &= head_valid || backlog == 0 || backlog == 1 && since == 0;
    covered &= wide <= FULL && wide >= -LONGEST && wide + LONGEST >= $signed(10'(remaining) + 10'(remaining >= 3));
    covered &= slack > budget + owed || loading && slack >= FIFO * CYCLES - 2;
    if (was_reset) assert (covered);
  end
`endif
