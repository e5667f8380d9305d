"""A GPU that cannot be used gives one notice, with the cause and the remedy, and the CPU runs."""

import pytest
import torch

import csgtorch as csg
from csgtorch.commands.info import info
from csgtorch.engine import cuda_builds, devices, self_check
from csgtorch.engine.job import Job
from csgtorch.engine.options import Options
from csgtorch.engine.per_game import PerGame
from csgtorch.kernels.cuda.occupancy import GpuProperties
from tests import gpu_machines as texts
from tests.gpu_machines import A100, K80, RTX5090, V100, Machine

# None of torch's own warnings may get through.
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

CPU = torch.device("cpu")
RELEASE = torch.__version__.partition("+")[0]
CU126, CU130 = (
    f"-m pip install torch=={release}+{tag} --index-url https://download.pytorch.org/whl/{tag}`."
    for release, tag in (("2.13.0", "cu126"), (RELEASE, "cu130"))
)
CUDA_12_8 = {"driver": "570.211.01", "start_error": texts.OLD_DRIVER.format(12080)}
CUDA_11_4 = {"driver": "470.256.02", "start_error": texts.OLD_DRIVER.format(11040)}

# A machine, and words that must be said of it.
NO_CARD = {
    "no driver": (Machine(start_error=texts.NO_DRIVER), "no NVIDIA GPU", "install its driver"),
    "only a driver": (Machine(start_error=texts.NO_GPUS), "no NVIDIA GPU"),
    "only an old driver": (Machine(**CUDA_12_8), "no NVIDIA GPU"),
    "only a CPU build": (
        Machine(build=None, has_nvidia_smi=False),
        "no NVIDIA GPU",
        "a CUDA build",
    ),
    "hidden": (Machine((A100,), start_error=texts.NO_GPUS, visible=""), "DEVICES=''", "Unset"),
    "hidden from a CPU build": (Machine((A100,), build=None, visible="-1"), "DEVICES='-1'"),
}
UNUSABLE = {
    "CPU build": (Machine((A100,), build=None), "CPU build", "NVIDIA A100", ". Run `", CU130),
    "CPU build, old card": (Machine((V100,), build=None), "CPU build", CU126),
    "CPU build, old driver": (Machine((A100,), build=None, driver="560.94"), ". Run `", CU126),
    "CPU build, older driver": (
        Machine((A100,), build=None, driver="472.12"),
        "580 or later, and run",
        CU130,
    ),
    "old driver": (
        Machine((A100,), **CUDA_12_8),
        "driver is too old: it supports CUDA 12.8, and torch is built for 13.0",
        "580 or later, or run",
        CU126,
    ),
    "old driver, no nvidia-smi": (
        Machine((A100,), has_nvidia_smi=False, **CUDA_12_8),
        "580 or later, or run",
        CU126,
    ),
    "old driver, NVML's answer": (Machine((A100,), asks_only_nvml=True, **CUDA_12_8), "too old"),
    "old driver, old card": (Machine((V100,), **CUDA_12_8), "driver is too old", ". Run `", CU126),
    "old driver, new card": (Machine((RTX5090,), **CUDA_12_8), "to 580 or later."),
    "older driver": (Machine((A100,), **CUDA_11_4), "CUDA 11.4", "to 580 or later."),
    "old card": (Machine((V100,)), "V100-PCIE-16GB (compute capability 7.0) is too old", CU126),
    "older card": (Machine((K80,), build="12.6"), "too old", "No build of torch"),
    "new card": (Machine((RTX5090,), build="12.6"), "12.0) is too new", CU130),
    "no start": (Machine((A100,), start_error=texts.UNKNOWN), "not start", "CUDA unknown error"),
    "driver updated": (Machine((A100,), start_error=texts.MISMATCH), "do not match", "Reboot"),
    "no such GPU": (Machine((A100,), start_error=texts.NO_GPUS, visible="7"), "DEVICES='7'"),
    "full": (Machine((A100,), op_error="out of memory"), "out of memory)", "what holds it"),
    "faulty": (Machine((A100,), op_error="uncorrectable ECC error encountered"), "ECC", "Check"),
}


def each_of(cases):
    return pytest.mark.parametrize("case", cases.values(), ids=cases)


@pytest.fixture(autouse=True)
def _nothing_remembered(monkeypatch):
    monkeypatch.setattr(devices, "_warned", set())
    cached = cuda_builds.listed_cards, self_check.cuda_kernel_problem
    for function in cached:
        function.cache_clear()
    yield
    for function in cached:
        function.cache_clear()


def printed_by_info(capsys):
    info()
    return dict(line.split(maxsplit=1) for line in capsys.readouterr().out.splitlines())


@each_of(NO_CARD | UNUSABLE)
def test_the_notice_and_info_give_the_cause_and_the_remedy(case, monkeypatch, caplog, capsys):
    machine, *words = case
    machine.install(monkeypatch)
    assert devices.choose_device("cuda") == CPU
    lines = printed_by_info(capsys)
    [notice] = caplog.messages
    assert [some for some in words if some not in notice] == []
    assert lines.get("cuda", lines.get("cuda:0")).partition(": ")[2] == notice.partition(": ")[2]
    assert lines["backend"] == "fused on cpu"


@each_of(NO_CARD)
def test_auto_is_silent_without_a_card(case, monkeypatch, caplog):
    case[0].install(monkeypatch)
    assert (devices.choose_device("auto"), caplog.messages) == (CPU, [])


@each_of(UNUSABLE)
def test_auto_warns_once_of_a_card_that_it_cannot_use(case, monkeypatch, caplog):
    case[0].install(monkeypatch)
    assert devices.choose_device("auto") == devices.choose_device("auto") == CPU
    assert len(caplog.messages) == 1


def test_a_run_on_a_card_that_is_too_old_ends_on_the_cpu(monkeypatch, caplog):
    game, options = csg.random_game(5, 2, 5), {"trials": 2, "generations": 2, "backend": "tensor"}
    Machine((V100,)).install(monkeypatch)
    expected = csg.run(game, csg.BPSO(), device="cpu", **options).values.tolist()
    assert csg.run(game, csg.BPSO(), device="cuda", **options).values.tolist() == expected
    assert len(caplog.messages) == 1


def test_each_card_is_judged_alone(monkeypatch, caplog, capsys):
    Machine((V100, A100)).install(monkeypatch)
    assert (devices.choose_device("cuda:1"), caplog.messages) == (torch.device("cuda", 1), [])
    lines = printed_by_info(capsys)
    assert "too old" in lines["cuda:0"]
    assert lines["cuda:1"] == "NVIDIA A100, 16.0 GB free"


@pytest.mark.parametrize("has_compiler", [True, False])
def test_info_tells_whether_the_kernels_would_run(has_compiler, monkeypatch, capsys):
    def check(*_):
        if not has_compiler:
            raise RuntimeError("Failed to find C compiler. Please specify via CC environment")

    Machine((A100,)).install(monkeypatch)
    monkeypatch.setattr(self_check, "_check", check)
    lines = printed_by_info(capsys)
    assert lines["backend"] == ("fused on cuda:0" if has_compiler else "fused on cpu")
    assert ("install gcc" in lines.get("kernels", "")) != has_compiler


def prepared_job(machine, error, device, monkeypatch):
    def check(*_):
        if "illegal" in error:
            machine.op_error = error
        raise RuntimeError(error)

    machine.install(monkeypatch)
    if error:
        monkeypatch.setattr(self_check, "_check", check)
    job = Job({"bpso": csg.BPSO(pop=4)}, Options.of(device=device))
    job.prepare([csg.random_game(5, 2, 5)])
    return job.device.type, job.backend_names()["bpso"]


@pytest.mark.parametrize(
    ("error", "asked", "expected", "words"),
    [
        ("Failed to find C compiler", "auto", ("cpu", "fused"), "Running on the CPU"),
        ("Failed to find C compiler", "cuda", ("cuda", "tensor"), "--device cpu, are probably"),
        ("an illegal memory access", "auto", ("cpu", "fused"), "lost the GPU"),
        ("an illegal memory access", "cuda", ("cpu", "fused"), "lost the GPU"),
    ],
)
def test_where_a_run_goes_when_the_kernels_fail(error, asked, expected, words, monkeypatch, caplog):
    assert prepared_job(Machine((A100,)), error, asked, monkeypatch) == expected
    [notice] = [message for message in caplog.messages if "CPU kernel for" not in message]
    assert words in notice


def test_nothing_is_compiled_below_compute_capability_7(monkeypatch, caplog):
    monkeypatch.setattr(self_check, "runner_for", lambda *_: pytest.fail("it compiled"))
    machine = Machine((("Tesla P100", 6, 0),), build="12.6")
    assert prepared_job(machine, "", "auto", monkeypatch) == ("cpu", "fused")
    assert "needs compute capability 7.0, and the Tesla P100 has 6.0" in caplog.text


def test_a_card_is_not_refused_for_lacking_nvrtc(monkeypatch):
    Machine((A100,)).install(monkeypatch)
    monkeypatch.setattr(torch.Tensor, "erfinv", lambda _: 1 / 0)
    assert devices.choose_device("cuda").type == "cuda"


def test_the_cu126_remedy_names_the_last_release_that_has_it(monkeypatch):
    monkeypatch.setattr(torch, "__version__", "2.15.0+cu130")
    assert "torch==2.13.0+cu126" in cuda_builds.remedy_for(cuda_builds.Card("V100", 580, 7.0))


def test_a_machine_with_no_gpu_plans_batches_for_its_workers_cards():
    def first_batch(gpu):
        settings, options = {"bde": csg.BDE(pop=20)}, Options.of(trials=10**6, device="cuda")
        job = Job(settings, options, device=torch.device("cuda", 0), memory_limit=10**11)
        job.match({"bde": "fused"}, set(), gpu)
        return next(job.batches([csg.random_game(300, 2, 5)], None, PerGame(), 10**6))

    small, large = (first_batch(GpuProperties(count, 2**22, 64))[0].trials for count in (2, 4))
    assert len(large) // 2 == len(small) > 1
