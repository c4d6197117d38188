"""Builds the link that a config describes, stage by stage."""

from typing import Any

from csdsim._channels.base import Channel
from csdsim._codes.base import Codec
from csdsim._codes.decodable import note_if_undecodable
from csdsim._codes.registry import CODES
from csdsim._config.constellation import build_modulation
from csdsim._config.precoding import build_precoder
from csdsim._config.schema import LinkSections, ReceiverSection
from csdsim._config.slot import with_mcs_applied
from csdsim._errors import KeyProblem
from csdsim._link.chain import Harq, Link
from csdsim._link.loop import GlobalLoop
from csdsim._link.quantiser import Quantiser, default_step
from csdsim._modulation import MODULATIONS
from csdsim._parsing.section import KeyLocation
from csdsim._waveforms.pilots import PilotSymbols

MAX_BLOCK_SAMPLES = 1 << 22


def build_link(
    config: LinkSections, channel: Channel, top: KeyLocation, needs_code: bool, has_harq: bool
) -> tuple[Link, dict[str, Any]]:
    """The link, and its sections. A newer key is left out at its default, so that old results resume."""
    layers = channel.streams // config.users
    config = with_mcs_applied(config, layers, top)
    if config.modulation is None:
        raise KeyProblem("modulation", f"this key is missing. Add one of: {', '.join(MODULATIONS)}.")
    if config.code is None and needs_code:
        raise KeyProblem("code", "this key is missing. Add one, such as {type: turbo, payload_bits: 1064}.")
    with top.at("modulation") as location:
        modulation, name = build_modulation(config.modulation, location)
    bits_per_use, receiver = modulation.bits * layers, config.receiver
    bits = bits_per_use * config.waveform.uses_with_no_code(channel.streams, config.pilots)
    section = config.code or CODES.parse({"type": "none", "payload_bits": str(bits)})
    section = config.harq.with_first_version(section) if has_harq else section
    with top.at("code") as location:
        code = section.build(location, modulation.bits)
    precoder = build_precoder(config, modulation, code, channel)
    with top.at("harq") as location:
        harq, harq_keys = config.harq.build(code, channel, location) if has_harq else (Harq(), {})
    if precoder and harq_keys:
        raise KeyProblem(
            "harq", "it adds LLRs, and precoding is undone after hard decisions. Remove one of the two."
        )
    can_iterate = (code.gives_feedback or config.users > 1) and not precoder
    iterations = receiver.global_iterations if can_iterate else 1
    with top.at("receiver") as location:
        quantiser = _build_quantiser(receiver, code if needs_code else None, location)
    if quantiser and not needs_code:
        with top.at("receiver") as location:
            location.note("llr_bits", "it narrows the bitwise rate alone, since the joint rate has no LLRs.")
    loop = GlobalLoop(iterations, receiver.keep_decoder_state and code.state_size > 0, quantiser)
    with top.at("code") as location:
        note_if_undecodable(
            code, loop.iterations if loop.keeps_state else 1, location, harq.transmissions > 1
        )
    uses = -(-code.coded_bits // bits_per_use)
    waveform = config.waveform.build(channel, uses, config.pilots)
    if (samples := waveform.samples + waveform.pilot_samples) > MAX_BLOCK_SAMPLES:
        with top.at("code"):
            raise KeyProblem(
                "payload_bits",
                f"a block of {samples:,} samples passes the limit of {MAX_BLOCK_SAMPLES:,}. Shorten it.",
            )
    if waveform.uses > 1.05 * uses:
        share = 100 * (1 - uses / waveform.uses)
        top.note(
            "waveform",
            f"{share:.0f} % of the data symbols are padding, which Eb and throughput leave out.",
        )
    if receiver.keep_decoder_state and (not loop.keeps_state or iterations == 1):
        reason = " with one global iteration" if loop.keeps_state else ", since this decoder does not iterate"
        with top.at("receiver") as location:
            location.note("keep_decoder_state", f"no effect{reason}.")
    if iterations < receiver.global_iterations and "global_iterations" in receiver.model_fields_set:
        with top.at("receiver") as location:
            location.note("global_iterations", "the loop runs once, since hard decisions give no feedback.")
    link = Link(
        code,
        (config.interleaver or section.default_interleaver) == "random",
        modulation,
        waveform,
        loop,
        config.users,
        precoder,
        harq,
    )
    pilots = (
        {"symbols": list(config.pilots.symbols)} if isinstance(config.pilots, PilotSymbols) else config.pilots
    )
    optional = {
        "interleaver": None if link.interleaved else "none",
        "pilots": pilots,
        "waveform": waveform.identity,
        "precoding": precoder is not None,
        "harq": harq_keys,
    }
    loop_keys: dict[str, Any] = {"global_iterations": loop.iterations} | (
        {"keep_decoder_state": True} if loop.keeps_state else {}
    )
    loop_keys |= {"llr_bits": quantiser.bits, "llr_step": quantiser.step} if quantiser else {}
    sections = {"modulation": name, "code": code.identity, "receiver": loop_keys}
    return link, sections | {key: value for key, value in optional.items() if value}


def _build_quantiser(
    receiver: ReceiverSection, code: Codec | None, location: KeyLocation
) -> Quantiser | None:
    if receiver.llr_bits is None:
        return None
    if code and code.takes_hard_decisions:
        for key in sorted(receiver.model_fields_set & {"llr_bits", "llr_step"}):
            location.note(
                key,
                "this decoder takes only the sign of each LLR, and one that rounds to 0 counts as bit 0. "
                "One bit keeps every sign.",
            )
    quantiser = Quantiser(receiver.llr_bits, receiver.llr_step or default_step(receiver.llr_bits))
    largest = quantiser.largest * quantiser.step
    if code and largest <= (offset := code.identity.get("offset", 0)):
        location.note(
            "llr_step",
            f"no single LLR can pass the decoder's offset of {offset:g}. Unless bits are repeated it "
            "corrects nothing, and may fail even without noise. Raise the step or llr_bits, or lower the "
            "offset.",
        )
    elif largest < 1:
        location.note(
            "llr_step",
            f"no LLR can pass {largest:g}, so a decoder may fail even without noise. "
            "Raise the step or llr_bits.",
        )
    return quantiser
