"""Nodes wired into decoders, with their registers and handshakes."""
