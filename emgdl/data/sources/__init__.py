"""Where recordings come from: descriptions, paths, downloads and the simulator."""
