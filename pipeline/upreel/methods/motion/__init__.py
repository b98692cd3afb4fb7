"""Motion between a frame and its neighbours, for the methods that read them."""
