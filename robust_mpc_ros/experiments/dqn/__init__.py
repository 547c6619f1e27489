"""The paper's model-free baselines. Importing any module here needs the extra ``dqn``."""
