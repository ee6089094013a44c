"""What every floor uses: errors, arrays, the clock, seeds, decoding text and safe writing."""
