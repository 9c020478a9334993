from seglab.formats.readers import load
from seglab.pipeline.api import *
from seglab.pipeline.bare import solve
from seglab.scenes.table import Table, Network
from seglab.scenes.image import Image
from seglab.scenes.cloud import Cloud
