"""Files, resampling, the STFT, masks and chunks. Samples are float32, with time last."""
