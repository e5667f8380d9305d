"""`info`"""


def info() -> None:
    """Show versions, devices and the backend that would be chosen."""
    import torch

    from csgtorch.algorithms.bpso import BPSO
    from csgtorch.cores import usable_cores
    from csgtorch.engine.choice import choose_backend, made_ready
    from csgtorch.engine.devices import bytes_text, choose_device, device_name, free_memory
    from csgtorch.experiments.manifest import versions

    lines = {package: version or "not installed" for package, version in versions().items()}
    gpus = [torch.device("cuda", index) for index in range(torch.cuda.device_count())]
    for device in torch.device("cpu"), *gpus:
        cores = f", {usable_cores()} cores" if device.type == "cpu" else ""
        lines[str(device)] = f"{device_name(device)}{cores}, {bytes_text(free_memory(device))} free"
    if not gpus:
        lines["cuda"] = "not available"
    device = choose_device("auto")
    backend = choose_backend("auto", BPSO(), device, 1)
    if gpus:  # only the self-check can tell whether the kernels would be used
        backend = made_ready(backend, BPSO(), "auto", set())
    lines["backend"] = f"{backend.name} on {device}"
    for name, text in lines.items():
        print(f"{name:10}{text}")
