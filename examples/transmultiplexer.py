"""Six QPSK signals through two bit-true 16-band IFIR banks and a noisy channel.

This is the transmultiplexer of Cadena (2016), chapter 5: bands 1 to 6 of an audio signal at
48 kHz carry root-raised-cosine pulses, and the receiver's errors are counted against theory.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import signal, special

import tapsmith

BANK = {"bands": 16, "decimate": 8, "structure": "ifir", "prototype": "nyquist"}
#: Samples a symbol, by band.
BANDS = {1: 3, 2: 3, 3: 3, 4: 8, 5: 3, 6: 3}
ROLLOFF = 0.515
#: Of each symbol's two parts, in raw words. It leaves the receiver room for the noise.
LEVEL = 1500


def bank(side: str) -> tapsmith.Core:
    spec = {"kind": "filter-bank", "filter": BANK | {"side": side}}
    return tapsmith.build(
        spec | {"input": {"complex": side == "synthesis"}, "hardware": {"multipliers": "dsp"}}
    )


def pulse(samples: int) -> np.ndarray:
    """A root raised cosine of 16 symbols, with unit energy."""
    frequency = np.fft.rfftfreq(1024) * samples
    slope = np.clip((frequency - (1 - ROLLOFF) / 2) / ROLLOFF, 0, 1)
    taps = np.roll(np.fft.irfft(np.cos(np.pi / 2 * slope)), 8 * samples)[: 16 * samples + 1]
    return taps / np.linalg.norm(taps)


def bit_error_rates(ebn0_db: Sequence[float], frames: int = 300_000) -> Iterator[float]:
    random, transmitter, receiver = np.random.default_rng(0), bank("synthesis"), bank("analysis")
    bands, sent = np.zeros((frames + 400, 16), complex), {}
    for band, samples in BANDS.items():
        sent[band] = np.array([1, 1j]) @ random.choice([-1, 1], (2, frames // samples))
        shaped = signal.upfirdn(pulse(samples), LEVEL * sent[band], samples)
        bands[: len(shaped), band] = np.round(shaped)
    line = transmitter.model(bands).real
    bits = 2 * sum(map(len, sent.values()))

    # The two banks' delay in frames, found as a receiver would.
    clean = receiver.model(line[:16_000])[:, 1]
    delay = int(np.argmax(np.abs(signal.correlate(clean, bands[:1900, 1], "valid"))))

    for level in ebn0_db:
        deviation = np.sqrt(np.sum(line**2) / bits / 10 ** (level / 10) / 2)
        noisy = np.clip(np.rint(line + random.normal(0, deviation, len(line))), -32768, 32767)
        received, errors = receiver.model(noisy), 0
        for band, samples in BANDS.items():
            matched = np.convolve(received[:, band], pulse(samples))
            symbols = matched[delay + 16 * samples :: samples][: len(sent[band])]
            for part in np.real, np.imag:
                errors += np.count_nonzero(part(symbols) * part(sent[band]) <= 0)
        yield float(errors / bits)


def loss_db(ebn0_db: float, rate: float) -> float:
    """How much more Eb/N0 this took than theory needs for the same error rate."""
    return ebn0_db - 20 * np.log10(special.erfcinv(2 * rate))


if __name__ == "__main__":
    levels = range(4, 9)
    for level, rate in zip(levels, bit_error_rates(levels), strict=True):
        print(f"Eb/N0 {level} dB: bit error rate {rate:.2e}, {loss_db(level, rate):+.2f} dB off")
