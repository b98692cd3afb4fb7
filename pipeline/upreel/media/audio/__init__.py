"""An output's audio tracks, copied or converted, for files and live streams alike."""
