"""The results of Miao, Schnerring, Li and Schmalen, arXiv:2212.10245, measured again."""
