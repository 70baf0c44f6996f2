"""How the names of recordings end."""

AUDIO_EXTENSIONS = frozenset([
    ".wav", ".wave", ".flac", ".sph", ".nist", ".wv1", ".aif", ".aiff", ".aifc", ".au", ".ogg", ".oga", ".opus", ".mp3",
    ".caf", ".w64", ".voc", ".m4a", ".aac", ".wma", ".webm", ".weba", ".mka", ".amr", ".3gp", ".mp4", ".mov",
])  # fmt: skip
FEATURE_EXTENSIONS = (".htk", ".mfc", ".mfcc", ".plp", ".fea", ".fbank")
