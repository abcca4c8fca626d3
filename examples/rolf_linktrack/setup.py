from setuptools import setup

setup(
    name='rolf_linktrack',
    version='1.0.0',
    py_modules=['rolf_linktrack'],
    entry_points={'rolf_ros.sensors': ['linktrack = rolf_linktrack:LINKTRACK']},
)
