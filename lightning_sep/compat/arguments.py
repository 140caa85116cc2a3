"""The arguments that classes took in format version 1, and what each has become."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from lightning_sep.errors import InputError

Settings = Mapping[str, Any]


@dataclass(frozen=True)
class Released:
    """What a class took in format version 1.

    Attributes:
        arguments: Each released argument, in its order, and today's key for it. A dot leads into
            an object. A key is empty if only `convert` can translate the argument.
        convert: Takes the released arguments that were renamed, and the others. It gives more of
            today's keys, among them `class_path` where a flag has become a class.
        weights: Patterns in the keys of a state dict, and their replacements.
        attributes: The released arguments could also be read back, as attributes.
    """

    arguments: Mapping[str, str]
    convert: Callable[[Settings, Settings], dict[str, Any]] | None = None
    weights: Mapping[str, str] = field(default_factory=dict)
    attributes: bool = False

    @property
    def only_renames(self) -> bool:
        """Whether each argument is one of today's, perhaps under another name."""
        return self.convert is None and all(map(str.isidentifier, self.arguments.values()))

    def renames(self, key: str) -> bool:
        """Whether this is a released argument that has another name today."""
        return self.arguments.get(key, key) != key


def _arguments(text: str) -> dict[str, str]:
    """Read `name` as an argument that has kept its name, and `old>new` as one that has not."""
    return {word.partition(">")[0]: word.rpartition(">")[-1] for word in text.split()}


def _differs(old: Settings, **published: Any) -> bool:
    return any(old.get(key, value) != value for key, value in published.items())


def _choice(old: Settings, key: str, *valid: str) -> str | None:
    if old.get(key, valid[0]) not in valid:
        raise InputError(f"{key}: there is no {old[key]!r}; choose from {', '.join(valid)}")
    return old.get(key)


def _dap(old: Settings, kept: Settings) -> dict[str, Any]:
    start = _choice(old, "start", "vote", "noise")
    if start == "noise" and "runs" in old:  # The vote's generators, on an even split.
        return {"class_path": "RefinedVote", "even_start": True}
    if start == "vote":
        return {"class_path": "RefinedVote", "even_start": False}
    return {"class_path": "RefinedVote"} if not start and old.keys() & {"runs", "grain"} else {}


def _instglow(old: Settings, kept: Settings) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    if _differs(old, mix_channels=True, affine=True) or _differs(old, power=1, warmup_steps=1):
        changes["class_path"] = "NicePrior"
        if "flow" not in kept:  # The variant's defaults are not the released ones.
            changes |= {"flow.class_path": "Glow", "flow.affine": old.get("affine", True)}
    if "mix_channels" in old:
        changes["flow.class_path"] = "Glow" if old["mix_channels"] else "Nice"
    return changes


def _ssgan(old: Settings, kept: Settings) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    flags = {"masks": False, "bins_as_channels": False, "local_critics": False}
    numbers = {"power": 1, "critic_power": 1, "penalty_every": 1, "gain_db": 0, "average_decay": 0}
    if _differs(old, **flags, **numbers):
        changes["class_path"] = "MaskGAN"
        for network in {"generator", "critic"} - kept.keys():
            changes[f"{network}.class_path"] = network.title()
    if old.get("masks"):
        changes["generator.class_path"] = "MaskGenerator"
    elif "masks" in old or ("generator" not in kept and _differs(old, power=1)):
        compressed = _differs(old, power=1) or "generator" in kept
        changes["generator.class_path"] = "CompressedGenerator" if compressed else "Generator"
    if old.get("bins_as_channels"):
        changes["critic.class_path"] = "FrameCritic"
        changes |= {} if "critic" in kept else {"critic.local": old.get("local_critics", False)}
    elif "bins_as_channels" in old or "critic" not in kept:
        changes["critic.class_path"] = "LocalCritic" if old.get("local_critics") else "Critic"
    return changes


def _decoders(old: Settings, kept: Settings) -> dict[str, Any]:
    if "follow_loudness" not in old:
        return {}
    return {"decoder.class_path": "LoudnessScaledDecoder" if old["follow_loudness"] else "Decoder"}


def _reader(old: Settings, kept: Settings) -> dict[str, Any]:
    """`reader` was a dict of the encoder's settings, which defaulted to the report's."""
    reader = dict(old.get("reader") or {})
    sizes = _arguments(
        "window>n_fft filters>n_filters bottleneck>bottleneck_channels hidden>hidden_channels "
        "blocks>n_blocks"
    )
    if unknown := reader.keys() - sizes.keys() - {"front_end", "classify"}:
        raise InputError(f"reader: has no setting {min(unknown)}; see docs/ddsp.md")
    encoders = {"filters": "TCN", "spectrogram": "SpectrogramTCN", "harmonics": "HarmonicComb"}
    changes = {f"encoder.{sizes[key]}": reader[key] for key in reader.keys() & sizes.keys()}
    if front_end := _choice(reader, "front_end", *encoders):
        changes["encoder.class_path"] = f"{encoders[front_end]}Encoder"
    if "classify" in reader:
        loss = "NoteCrossEntropyLoss" if reader["classify"] else "WeightedL1Loss"
        changes["encoder_loss.class_path"] = loss
    return changes


def _ddsp(old: Settings, kept: Settings) -> dict[str, Any]:
    changes = _decoders(old, kept) | _reader(old, kept)
    ours = _differs(old.get("reader") or {}, front_end="filters", classify=False)
    if ours or old.get("follow_loudness"):
        published = {
            "decoder": "Decoder",
            "encoder": "TCNEncoder",
            "encoder_loss": "WeightedL1Loss",
        }
        defaults = {f"{key}.class_path": name for key, name in published.items() if key not in kept}
        return defaults | changes | {"class_path": "CombSynth"}
    return changes


def _flowavenet(old: Settings, kept: Settings) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    couplings = _choice(old, "couplings", "wavenet", "spectral")
    conditioning = _choice(old, "conditioning", "copies", "told")
    decay = _choice(old, "decay", "stepwise", "linear")
    if (
        couplings == "spectral"
        or conditioning == "told"
        or decay == "linear"
        or old.get("noise_emphasis")
    ):
        changes["class_path"] = "SpectralFlow"
        if "flow" not in kept:
            changes |= {"flow.class_path": "WaveNetFlow", "noise_conditional": False}
            changes["linear_decay"] = False
    if couplings == "spectral":
        changes["flow.class_path"] = "AdaptiveFilterFlow"
    elif couplings:  # Its WaveNets had no hidden output layer.
        changes |= {"flow.class_path": "WaveNetFlow", "flow.output_layers": 1}
    changes |= {"noise_conditional": conditioning == "told"} if conditioning else {}
    return changes | ({"linear_decay": decay == "linear"} if decay else {})


def _posterior(old: Settings, kept: Settings) -> dict[str, Any]:
    return {"class_path": "DistilledPosterior", "encoder.class_path": "FramedEncoder"}


def _langevin(old: Settings, kept: Settings) -> dict[str, Any]:
    mixing = _choice(old, "mixing", "hard", "gaussian")
    return {"hard_constraint": mixing == "hard"} if mixing else {}


def _annealed_langevin(old: Settings, kept: Settings) -> dict[str, Any]:
    """The released flags of the sampler, on a config that now has the published one."""
    if old.keys() <= {"highest", "lowest"}:
        return {}
    return {"class_path": "MultiStartLangevin", "hard_constraint": False} | _langevin(old, kept)


_ABLATIONS = "temporal_noise dynamic_noise abrupt_change masks_1d non_zero_loss"
_STFT = "sample_rate window>n_fft hop>hop_length"
_DECODERS = f"""{_STFT} hidden>decoder.hidden_size depth>decoder.n_layers
    harmonics>decoder.n_harmonics noise_bands>decoder.n_noise_bands timbre>decoder.z_size
    reverb_taps>decoder.reverb_length follow_loudness> spread>harmonic_spread
    loss_windows>decoder_loss.n_ffts loss_floor>decoder_loss.eps learning_rate decay_steps"""
_LANGEVIN = """highest>sigma_max lowest>sigma_min levels step_size mixing> temperature samples
    starts resample_from>resample_sigma swaps guided_steps guided_from>guided_sigma"""
_SPECTRAL_FLOW_WEIGHTS = {
    r"\.doubt\.by_level\.": ".log_scale.from_sigma.",
    r"^copies\.": "fine_tuned.",
    r"^priors\.copies\.": "priors.fine_tuned.",
}
_ENCODER_WEIGHTS = {r"^(reader|network)\.network\.": "encoder.", r"\.register$": ".note_embedding"}

ARGUMENTS = {
    "Stft": Released(_arguments("window>n_fft hop>hop_length"), attributes=True),
    "LatentSearch": Released(
        _arguments(
            """steps optimizer fit>loss prior_weight prior_term match_level mask_power
            chunk_seconds rest_prior_weight"""
        ),
        attributes=True,
    ),
    "GeneralizedKL": Released(_arguments("power floor>eps"), attributes=True),
    "MultiStartLangevin": Released(_arguments(_LANGEVIN), _langevin, attributes=True),
    "AnnealedLangevin": Released(
        _arguments(_LANGEVIN)
        | dict.fromkeys(("temperature", "starts", "swaps", "guided_steps"), ""),
        lambda old, kept: {**old, **_annealed_langevin(old, kept)},
    ),
    "GeneratorEnsemble": Released(
        _arguments(
            f"""n_sources steps start> runs>nmf_runs grain>cell_size learning_rate
            noise_learning_rate mask_learning_rate continuity>loss.continuity dynamic_from
            dynamic_until exclusion>loss.exclusion binary>loss.binary {_ABLATIONS}"""
        ),
        _dap,
    ),
    "DAP": Released(
        _arguments(
            f"""n_sources {_STFT} widths>network.widths steps learning_rate dynamic_from
            dynamic_until binary_from>loss.binary_from {_ABLATIONS}"""
        )
    ),
    "InstGlow": Released(
        _arguments(
            f"""sources {_STFT} power>magnitude_power noise>noise_std blocks>flow.n_blocks
            hidden>flow.hidden_channels dilations>flow.dilations kernel>flow.kernel_size
            dropout>flow.dropout mix_channels> weight_norm>flow.weight_norm affine>flow.affine
            learning_rate warmup_steps>warmup decay_steps"""
        ),
        _instglow,
    ),
    "SSGAN": Released(
        _arguments(
            f"""sources {_STFT} scale>magnitude_scale power>generator.power
            critic_power>critic_input_power masks> bins_as_channels>
            generator_widths>generator.widths generator_strides>generator.strides
            critic_widths>critic.widths critic_strides>critic.strides local_critics>critic.local
            code_noise>generator.noise_std critic_weights>loss.critic_weights
            wasserstein>loss.wasserstein penalty>loss.gradient_penalty energy>loss.energy
            critic_steps penalty_every>penalty_interval gain_db>critic_gain_db
            average_decay>ema_decay generator_learning_rate critic_learning_rate mask_power"""
        ),
        _ssgan,
        {r"^average\.": "ema_generator."},
    ),
    "DDSPAutoencoders": Released(
        _arguments(f"sources {_DECODERS}"), _decoders, {r"^encoders\.": "z_encoders."}
    ),
    "DDSP": Released(
        _arguments(f"sources reader> decoder_examples>decoder_batch_size {_DECODERS}"),
        _ddsp,
        {r"^encoders\.": "z_encoders."} | _ENCODER_WEIGHTS,
    ),
    "MiniConvTasNet": Released(
        _arguments("sources sample_rate hop>hop_length reader> learning_rate"),
        _reader,
        _ENCODER_WEIGHTS,
    ),
    "SmallConvTasNet": Released(
        _arguments(
            """sources sample_rate hop>hop_length kernel>kernel_size filters>n_filters
            bottleneck>bottleneck_channels hidden>hidden_channels blocks>n_blocks learning_rate"""
        )
    ),
    "FloWaveNet": Released(
        _arguments(
            """sources sample_rate window>n_fft couplings> blocks>flow.n_blocks flows>flow.n_flows
            hidden>flow.hidden_channels dilations>flow.dilations filter_window>flow.n_fft
            noises>sigmas conditioning> noise_emphasis>sigma_weighting steps
            steps_a_copy>fine_tuning_steps learning_rate decay>"""
        ),
        _flowavenet,
        _SPECTRAL_FLOW_WEIGHTS,
    ),
    "FlowPosterior": Released(
        _arguments(
            """priors frame>encoder.frame_length hidden>encoder.hidden_channels
            dilations>encoder.dilations sorter_window>encoder.n_fft noises>sigma_range steps
            lesson_steps>distillation_steps lesson_mixtures>teacher_mixtures
            lesson_search_steps>teacher_steps learning_rate"""
        ),
        _posterior,
        _SPECTRAL_FLOW_WEIGHTS
        | {
            r"^lessons\.": "teacher.",
            r"^encoder\.": "encoder.wavenet.",
            r"^sorter\.": "encoder.masker.",
            r"\.send\.": ".message.",
            r"\.hear\.": ".update.",
            r"\.recall\.": ".from_summary.",
        },
    ),
    "RemixMasks": Released(_arguments(f"sources {_STFT} channels hidden learning_rate steps")),
    "NmfDictionaries": Released(_arguments(f"sources {_STFT} atoms learning_rate")),
}
