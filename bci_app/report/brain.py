"""The sections on the brain's responses and on what the model relies on."""

from collections.abc import Iterator, Sequence

import numpy as np

from bci_app.analysis import responses
from bci_app.analysis.reliance import reliance
from bci_app.decoding.examples import Examples, collect, split_by_condition
from bci_app.decoding.model import Model, Scorer
from bci_app.paradigms.catalogue import with_overrides
from bci_app.paradigms.protocol import Protocol
from bci_app.report import plots
from bci_app.report.page import Part, Picture, Section, Table, number
from bci_app.signal.preprocessing import Preprocessing
from bci_app.storage.recording import Recording


def erp_section(examples: Examples, steps: Preprocessing) -> Section:
    target, channels, ms = examples.labels == "target", examples.channels, steps.times * 1000
    if target.all() or not target.any():
        return Section("Responses", [])
    centre = responses.central_channel(channels)
    shown = list(dict.fromkeys([centre, *(channels.index(n) for n in ("Fz", "Pz", "C3", "C4") if n in channels)]))[:2]
    figure, axes = plots.panels(len(shown) + 1)
    for panel, index in zip(axes, shown):
        plots.with_error(panel, ms, examples.epochs[target, index], f"target ({target.sum()})")
        plots.with_error(panel, ms, examples.epochs[~target, index], f"non-target ({(~target).sum()})")
        panel.axvspan(*(1000 * edge for edge in responses.P300_S), color="0.93", zorder=0)
        panel.set(title=channels[index], xlabel="ms from the marker", ylabel="\u00b5V")
    axes[0].legend(fontsize=8)
    mean = examples.epochs[target].mean(axis=0)
    difference = mean - examples.epochs[~target].mean(axis=0)
    inside = (steps.times >= responses.P300_S[0]) & (steps.times <= responses.P300_S[1])
    if not inside.any():
        return Section("Responses", [])
    plots.head_map(axes[-1], difference[:, inside].mean(axis=1), channels, "Target minus non-target", "\u00b5V")
    listed = [index for index, name in enumerate(channels) if name in ("Fz", "C3", "Cz", "C4", "Pz")] or [centre]
    peaks = [(channels[index], *responses.p300(mean[index], steps.times)) for index in listed]
    rows = [(name, number(amplitude), round(latency * 1000)) for name, amplitude, latency in peaks]
    caption = "Means with standard errors, 0.1\u201330 Hz, less the noisiest tenth. The map covers 250\u2013500 ms."
    table = Table(("Channel", "P300 (\u00b5V)", "Latency (ms)"), rows, "The target mean's maximum in the grey band.")
    return Section("Responses", [Picture.of(figure, caption), table])


def spectra_section(examples: Examples, steps: Preprocessing, protocol: Protocol) -> Section:
    parts: list[Part] = []
    for name, group in split_by_condition(examples, protocol):
        hz, power = responses.spectra_db(group.epochs, steps.rate_hz)
        classes = sorted(set(group.labels.tolist()), key=lambda label: (label not in ("left", "right"), label))
        if len(classes) < 2 or len(hz) < 3:
            continue
        contrast = power[group.labels == classes[0]].mean(axis=0) - power[group.labels == classes[1]].mean(axis=0)
        bands = {band: (hz >= low) & (hz <= high) for band, (low, high) in responses.BANDS_HZ.items()}
        maps = {band: contrast[:, inside].mean(axis=1) for band, inside in bands.items() if inside.any()}
        figure, axes = plots.panels(1 + len(maps), height=2.4)
        channel = group.channels.index("P3") if "P3" in group.channels else responses.central_channel(group.channels)
        for label in classes[:6]:
            plots.with_error(axes[0], hz, power[group.labels == label, channel], label)
        for rate in (rate for rhythm in protocol.rhythms(name) for rate in rhythm.modulations_hz):
            axes[0].axvline(rate, color="0.6", linestyle=":", linewidth=1)
        axes[0].set(title=f"{name} {group.channels[channel]}".strip(), xlabel="Hz", ylabel="dB")
        axes[0].legend(fontsize=8)
        for panel, (band, values) in zip(axes[1:], maps.items()):
            plots.head_map(panel, values, group.channels, f"{band}: {classes[0]} minus {classes[1]}", "dB")
        caption = f"{name.capitalize() or 'All'}, {len(group)} trials. Dotted lines mark any modulation rates."
        parts.append(Picture.of(figure, caption))
    return Section("Spectra", parts)


def _views(scorers: Sequence[Scorer]) -> Iterator[str]:
    for scorer in scorers:
        if shares := getattr(scorer.estimator, "shares_", None):
            largest = sorted(shares, key=shares.get, reverse=True)[:4]
            listing = ", ".join(f"{name} {shares[name] / sum(shares.values()):.0%}" for name in largest)
            yield f"Largest weights{scorer.condition and f' for {scorer.condition}'}: {listing}."


def reliance_section(model: Model, recordings: Sequence[Recording]) -> Section:
    protocol, steps = with_overrides(model.protocol, decoding={"channels": model.channels}), model.preprocessing
    groups = dict(split_by_condition(collect(recordings, protocol, steps), protocol))
    scorers = [s for s in model.scorers if s.end_s == model.looks_s[-1] and len(groups.get(s.condition, ())) > 1]
    if not scorers:
        return Section("", [])
    figure, axes = plots.panels(len(scorers) + 1, height=2.5, width=3.2)
    for panel, scorer in zip(axes, scorers):
        by_channel, by_time = reliance(scorer, groups[scorer.condition].epochs)
        plots.head_map(panel, 100 * by_channel, model.channels, scorer.condition or "By channel", "%")
        axes[-1].stairs(100 * by_time, np.linspace(*steps.window_s, len(by_time) + 1), label=scorer.condition)
    axes[-1].set(title="By time", xlabel="s from the marker", ylabel="%")
    if len(scorers) > 1:
        axes[-1].legend(fontsize=8)
    caption = (
        "How far the scores move when one channel, or one stretch of time, is swapped with another epoch's. "
        "A channel can matter by cancelling noise, so this is no map of sources."
    )
    return Section("What the model relies on", [Picture.of(figure, caption), *_views(scorers)])
