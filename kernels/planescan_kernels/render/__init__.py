"""From the scalar graph to LLVM instructions, and from those to machine code or PTX."""
