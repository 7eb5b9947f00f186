"""The web page. Only ``page``, ``sidebar`` and ``serving`` import Streamlit."""
