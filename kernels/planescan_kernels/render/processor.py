"""The processors for which LLVM compiles."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import llvmlite.binding as llvm


@dataclass(frozen=True)
class Processor:
    """A processor in LLVM's terms."""

    triple: str
    name: str
    features: str

    @property
    def vector_bytes(self) -> int:
        features = self.features.split(",")
        return 64 if "+avx512f" in features else 32 if "+avx" in features else 16

    def parse(self, module_text: str) -> Any:
        module = llvm.parse_assembly(module_text)
        module.triple = self.triple
        module.verify()
        return module

    def target_machine(self, **options: Any) -> Any:
        llvm.initialize_all_targets()
        llvm.initialize_all_asmprinters()
        target = llvm.Target.from_triple(self.triple)
        return target.create_target_machine(self.name, self.features, opt=2, **options)


@cache
def host_processor() -> Processor:
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on some ARM systems; the name implies them
        features = ""
    return Processor(llvm.get_process_triple(), llvm.get_host_cpu_name(), features)


def machine_code(module_text: str, processor: Processor) -> bytes:
    # The graph is already simplified, so LLVM only has to select instructions.
    return bytes(processor.target_machine(jit=True).emit_object(processor.parse(module_text)))
