"""Turning a scene's description into snapshots."""

from functools import reduce

import torch
from torch import Tensor

from ..arrays import respond
from ..arrays.elements import advance
from ..core.checks import is_finite
from .bursts import gate
from .description import Description
from .dispersion import MARGIN, NODES, Rays, draw_channel, nodes, spectra
from .streams import Streams, turn
from .trials import Trials, WidebandTrials
from .waveforms import Format, waveform

_GEOMETRY_GROUP = 32
_SAMPLES_PER_GROUP = 1 << 18
_SAMPLES_PER_PIECE = 1 << 20  # For each thread.


def synthesise(
    scene: Description,
    trials: range,
    snapshots: int,
    seed: int,
    split: str,
    dtype: torch.dtype,
    device: torch.device,
    held_out: bool = False,
) -> Trials:
    """Draw ``trials`` of ``scene``.

    The geometry has its own streams, and uses up the same draws whatever the SNR and the errors are. Scenes
    that differ only in those, or in the snapshot count, therefore meet the same interferers. Bursts,
    coherent paths, echoes and the receivers' skew and ripple have streams of their own too. The
    ``held_out`` snapshots of a trial have its geometry, and other symbols, bursts and noise.
    """
    sensors, key = scene.array.sensors, f"{seed} held out" if held_out else seed
    group = min(_GEOMETRY_GROUP, 1 << max(0, (_SAMPLES_PER_GROUP // (snapshots * sensors)).bit_length() - 1))

    def per_trial(name: str) -> Streams:
        return Streams(f"{name} {seed}", split, trials, _GEOMETRY_GROUP, dtype.to_real(), device)

    geometry = per_trial("geometry")
    azimuths, elevations = _directions(scene, geometry)
    look = azimuths[:, 0] + geometry.uniform(bounds=scene.pointing_error)
    norm = sensors**-0.5 if scene.unit_norm else 1.0
    noise_db = scene.noise_spread_db * geometry.normal(sensors)
    snr_db = geometry.uniform(1, bounds=scene.snr_db)
    noise_db = noise_db - snr_db
    amplitudes = norm * _amplitudes(scene, geometry, snr_db)
    carriers = geometry.phasor(scene.sources, 1)
    offsets = geometry.uniform(scene.sources, 1, bounds=scene.carrier_offset)
    paths = per_trial("paths") if scene.path_azimuths else None
    gains, shift = _receivers(scene, geometry)
    rays = _rays(scene, geometry, paths, shift, azimuths, elevations)
    responses = amplitudes[..., None] * (gains * reduce(torch.add, (ray.response.sum(2) for ray in rays)))
    channel = None
    if scene.dispersive:
        channel = draw_channel(scene, per_trial, rays, amplitudes[..., None] * gains, shift)
        responses = channel.at(look.new_zeros(1))[:, :, 0]
    a = norm * respond(scene.array, look, elevations[:, 0])
    for array, values in ((scene.array, a), (scene.true_array or scene.array, responses)):
        if not array.is_ideal and not is_finite(values):
            raise ValueError(
                f"the pattern or steering of {array} gives NaN or Inf in a direction of the scene"
            )

    late = scene.sources - scene.late_interferers
    duty = _duty(scene, per_trial("duty")) if scene.duty != 1 or scene.interferer_duty != 1 else None

    x = responses.new_empty(len(trials), snapshots, sensors)
    signal = responses.new_empty(len(trials), snapshots)
    shares = look.new_empty(len(trials), scene.sources, NODES if scene.wideband else 0)
    margin = MARGIN if channel else 0
    length, kept = snapshots + 2 * margin, slice(margin, margin + snapshots)
    deviations = (10 ** (noise_db / 20)).repeat_interleave(2, -1)[:, None]
    for piece in _pieces(trials, group, length * sensors, device):
        rows = slice(piece.start - trials.start, piece.stop - trials.start)
        samples = Streams(f"samples {key}", split, piece, group, dtype.to_real(), device)
        noise = samples.circular(snapshots, sensors, room=x[rows])
        torch.mul(_interleaved(noise), deviations[rows], out=_interleaved(x[rows]))
        signals = _signals(scene, samples, length)
        if scene.carrier_offset != 0:
            cycles = offsets[rows].double() * torch.arange(length, device=device)
            signals *= turn(cycles.frac().to(offsets))
        if duty is not None:
            bursts = Streams(f"bursts {key}", split, piece, group, dtype.to_real(), device)
            signals *= gate(bursts, duty[rows], scene.burst_length, length)
        if scene.wideband:
            shares[rows] = spectra(scene, signals)
        signals[:, late:, : scene.onset and margin + scene.onset] = 0
        if channel:
            x[rows] += channel.rows(rows).carry(carriers[rows] * signals)[:, kept]
        else:
            x[rows].baddbmm_(signals.mT, carriers[rows] * responses[rows])
        signal[rows] = carriers[rows, 0] * signals[:, 0, kept]
    if duty is not None:  # SINR counts an interferer's mean power.
        duty[:, 0] = 1
        responses = responses * duty.sqrt()
        channel = channel and channel._replace(gains=channel.gains * duty.sqrt()[..., None])

    drawn = Trials(
        x=x,
        a=a,
        look=look,
        signal=signal,
        responses=responses,
        azimuths=azimuths,
        onsets=(scene.onset * (torch.arange(scene.sources, device=device) >= late)).expand_as(azimuths),
        noise_power=10 ** (noise_db / 10),
    )
    if not scene.wideband:
        return drawn
    delays = torch.zeros_like(a.real)
    if scene.bandwidth:
        delays = -scene.bandwidth * advance(scene.array.positions.to(look), look, elevations[:, 0])
    return WidebandTrials(
        **vars(drawn),
        delays=delays,
        frequencies=nodes(look).expand(len(trials), -1),
        transfer=channel.at(nodes(look)) if channel else responses[:, :, None].expand(-1, -1, NODES, -1),
        spectra=shares,
    )


def _pieces(trials: range, group: int, samples: int, device: torch.device) -> list[range]:
    """``trials``, cut between groups. A CPU takes so few at a time that the intermediates stay in cache."""
    if device.type != "cpu":
        return [trials]
    size = group * torch.get_num_threads() * max(1, _SAMPLES_PER_PIECE // (group * samples))
    starts = range(trials.start - trials.start % group, trials.stop, size)
    return [range(max(start, trials.start), min(start + size, trials.stop)) for start in starts]


def _interleaved(x: Tensor) -> Tensor:
    """A real view with I and Q side by side, which torch scales faster than complex numbers."""
    return torch.view_as_real(x).flatten(-2)


def _directions(scene: Description, streams: Streams) -> tuple[Tensor, Tensor]:
    """Azimuths and elevations, (trials, sources)."""
    others = scene.sources - 1
    wanted = streams.uniform(1, bounds=scene.azimuth)
    side = 2 * streams.integers(others, count=2) - 1
    azimuths = wanted + side * streams.uniform(others, bounds=scene.interferer_offset)
    if scene.interferer_azimuths is not None:
        azimuths = wanted.new_tensor(scene.interferer_azimuths).expand_as(azimuths)
    elevations = (
        streams.uniform(1, bounds=scene.elevation),
        streams.uniform(others, bounds=scene.interferer_elevation),
    )
    return torch.cat([wanted, azimuths], -1), torch.cat(elevations, -1)


def _duty(scene: Description, streams: Streams) -> Tensor:
    """The share of the time that each source is on, (trials, sources, 1)."""
    wanted = streams.uniform(1, 1, bounds=scene.duty)
    return torch.cat([wanted, streams.uniform(scene.sources - 1, 1, bounds=scene.interferer_duty)], 1)


def _amplitudes(scene: Description, streams: Streams, snr_db: Tensor) -> Tensor:
    """(trials, sources): 1 for the wanted source, 0 for an interferer that the trial does not have."""
    least, most = scene.interferer_counts
    if scene.inr_db is None:
        decibels = streams.uniform(most, bounds=scene.interferer_db)
    else:
        decibels = streams.uniform(most, bounds=scene.inr_db) - snr_db
    if scene.interferer_gains_db is not None:
        decibels = decibels + decibels.new_tensor(scene.interferer_gains_db)
    present = torch.arange(most, device=streams.device) < least + streams.integers(1, count=most - least + 1)
    return torch.nn.functional.pad(present * 10 ** (decibels / 20), (1, 0), value=1.0)


def _receivers(scene: Description, streams: Streams) -> tuple[Tensor, Tensor]:
    """The sensors' complex gains, (trials, 1, sensors), and errors of position, (trials, 1, sensors, 3)."""
    sensors = scene.array.sensors
    gains = (1 + scene.gain_error * streams.normal(1, sensors)) * turn(
        scene.phase_error / 360 * streams.normal(1, sensors)
    )
    return gains, scene.position_error * streams.normal(1, sensors, 3)


def _rays(
    scene: Description,
    streams: Streams,
    paths: Streams | None,
    shift: Tensor,
    azimuths: Tensor,
    elevations: Tensor,
) -> list[Rays]:
    """What the true array makes of each source's direct path, and of its other coherent paths."""
    array, sensors, sources = scene.true_array or scene.array, scene.array.sensors, scene.sources
    direct, heights, others = respond(array, azimuths, elevations, shift), elevations[..., None], []
    if paths is not None:
        directions, source = azimuths.new_tensor(scene.path_azimuths), scene.path_source
        level = 10 ** (paths.uniform(len(directions), 1, bounds=scene.path_db) / 20)
        phase = turn(paths.uniform(len(directions), 1, bounds=scene.path_phase) / 360)
        response = direct.new_zeros(len(direct), sources, len(directions), sensors)
        response[:, source] = level * phase * respond(array, directions, heights[:, source], shift)
        others.append(Rays(response, directions, heights))
    if scene.scatterers:
        spread = azimuths[..., None] + scene.scatter_spread * streams.normal(sources, scene.scatterers)
        power = 10 ** (streams.uniform(sources, 1, 1, bounds=scene.scatter_db) / 10) / scene.scatterers
        level = power.sqrt() * streams.phasor(sources, scene.scatterers, 1)
        others.append(Rays(level * respond(array, spread, heights, shift[:, None]), spread, heights))
    if scene.wavefront_error:
        direct = direct + scene.wavefront_error * streams.circular(sources, sensors)
    return [Rays(direct[:, :, None], azimuths[..., None], heights), *others]


def _signals(scene: Description, streams: Streams, snapshots: int) -> Tensor:
    """Every source's waveform, (trials, sources, snapshots)."""
    form = Format(scene.samples_per_symbol, scene.timing_offset, scene.roll_off, scene.subcarriers)

    def draw(modulations: str | tuple[str, ...], sources: int) -> Tensor:
        first, *others = [modulations] if isinstance(modulations, str) else modulations
        signals = waveform(first, streams, sources, snapshots, form)
        choice = streams.integers(sources, 1, count=1 + len(others))
        for index, modulation in enumerate(others, start=1):
            other = waveform(modulation, streams, sources, snapshots, form)
            signals = torch.where(choice == index, other, signals)
        return signals

    return torch.cat([draw(scene.modulation, 1), draw(scene.interferer_modulation, scene.sources - 1)], 1)
