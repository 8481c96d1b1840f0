"""The six cones, compiled. One object stands for all the cones of its kind in a problem."""
