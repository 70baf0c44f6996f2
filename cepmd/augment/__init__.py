"""What is done to audio for tests and for training: noise, other talk, rooms, microphones and other speeds."""
