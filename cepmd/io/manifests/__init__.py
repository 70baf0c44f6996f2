"""Tables of recordings and their texts."""
