"""Draw realizations: the paper's last two steps, and the methods beyond them."""
