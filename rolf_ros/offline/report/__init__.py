"""`rolf replay --report`: one self-contained page of findings and plots."""
