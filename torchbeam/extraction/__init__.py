"""From a recording or a stream to one clean signal."""
