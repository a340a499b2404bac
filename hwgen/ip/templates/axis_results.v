  // The core holds a result until its last beat leaves. Each field starts on a byte.
  localparam RESULT_BEATS = @@result_beats;
  wire [RESULT_BEATS*WIDTH-1:0] result = {
@@fields
  };
  reg [@@beat_out_bits-1:0] beat_out;
  wire last_beat_out = RESULT_BEATS == 1 || beat_out == RESULT_BEATS - 1;
  wire [WIDTH-1:0] result_beat = RESULT_BEATS == 1 ? result : result[beat_out*WIDTH +: WIDTH];
  wire beat_leaves = m_axis_tvalid && m_axis_tready;
  assign out_ready = m_axis_tready && last_beat_out;
  initial beat_out = 0;
  always @(posedge clk) begin
    if (beat_leaves) beat_out <= last_beat_out ? 0 : beat_out + 1;
    if (rst) beat_out <= 0;
  end
