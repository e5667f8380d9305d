"""`info`"""


def info() -> None:
    """Show versions, devices and the backend that would be chosen."""
    import torch

    from csgtorch.algorithms.bpso import BPSO
    from csgtorch.engine.devices import (
        card_problem,
        device_name,
        find_device,
        free_memory,
        gpu_count,
        start_problem,
    )
    from csgtorch.engine.self_check import kernel_problem
    from csgtorch.experiments.store.manifest import versions
    from csgtorch.runtime.resources import bytes_text, usable_cores

    def described(device: torch.device) -> str:
        cores = f", {usable_cores()} cores" if device.type == "cpu" else ""
        return f"{device_name(device)}{cores}, {bytes_text(free_memory(device))} free"

    lines = {package: version or "not installed" for package, version in versions().items()}
    lines["cpu"] = described(torch.device("cpu"))
    if problem := start_problem():
        lines["cuda"] = f"not available: {problem}"
    else:
        for gpu in (torch.device("cuda", index) for index in range(gpu_count())):
            problem = card_problem(gpu)
            lines[str(gpu)] = f"not usable: {problem}" if problem else described(gpu)
    device, _ = find_device("auto")
    # Only the self-check can tell whether the kernels would be used.
    if cause := device.type == "cuda" and kernel_problem(BPSO, "skill", device):
        lines["kernels"] = f"not usable: {cause}"
    lines["backend"] = f"fused on {'cpu' if cause else device}"
    for name, text in lines.items():
        print(f"{name:10}{text}")
