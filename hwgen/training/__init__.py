"""Learning a decoder: tuning, training in torch, and quantization."""

import os

# torch's threads otherwise spin while they wait, which makes training several times slower as soon
# as another program wants a core. OpenMP reads this once, when torch is first imported.
os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")
