"""Train a decoder in your own torch loop, with your own loss, and take it back to Verilog.

python examples/own_training.py OUTPUT_FOLDER [STEPS]
"""

import sys
from pathlib import Path

import torch

import hwgen

output, steps = Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 150
shape = {"decoder_kind": "nbp", "checks": 184, "iterations": 5, "message_bits": 5}
start = hwgen.build("gb46", output=output / "start", steps=0, verify=False, **shape)

# The posteriors have the order X, Z, Y. Here 0 is no error, and 1 to 3 are those.
code = hwgen.read_code("gb46")
checks = torch.tensor([["IXZY".index(pauli) for pauli in row] for row in code.stabilizers])


def sample(frames, eps=0.08):
    errors = torch.randint(1, 4, (frames, code.n)) * (torch.rand(frames, code.n) < eps)
    anticommutes = (errors[:, None] > 0) & (checks > 0) & (errors[:, None] != checks)
    return errors, anticommutes.sum(dim=2) % 2


torch.manual_seed(0)
module = hwgen.network(start.design)
optimizer = torch.optim.Adam(module.parameters(), lr=0.005)
for _ in range(steps):
    errors, syndromes = sample(128)
    posteriors = module(syndromes)
    # A posterior is ln P(no error) - ln P(that Pauli), so these are the four logits.
    logits = torch.nn.functional.pad(-posteriors, (1, 0))
    by_qubit = torch.nn.functional.cross_entropy(logits.transpose(1, 2), errors, reduction="none")
    # A hopeless frame should count for no more than any other failure.
    loss = torch.log1p(by_qubit.sum(dim=1)).mean()
    optimizer.zero_grad()
    loss.backward()
    optimizer.step()

mine = hwgen.build("gb46", weights=module, output=output / "mine", verify=False)
print(f"FER before: {start.fer}\nFER after:  {mine.fer}\nVerilog: {mine.verilog}")
