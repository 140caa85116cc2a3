# The recordings of `park`, and their paths in github.com/rosuH/YSL at dac74a3.
# The Yellowstone Sound Library, by the US National Park Service. Public domain.
animals:
  american-robin: Bird - American Robin/Sound Library - American Robin.mp3
  bald-eagle: Bird - Bald Eagle/Sound Library - Bald Eagle.mp3
  bird-chorus: Birds - Bird Chorus/Sound Library - Bird Chorus.mp3
  killdeer: Killdeer/Sound Library - Killdeer.mp3
  nutcracker: Bird - Clark's Nutcracker/Sound Library - Clark’s Nutcracker.mp3
  red-squirrel: Red Squirrel/Sound Library - Red Squirrel.mp3
  red-winged-blackbird: Bird - Red-Winged Blackbird/Sound Library - Red-Winged Blackbird.mp3
  ruffed-grouse: Bird - Ruffed Grouse/Sound Library - Ruffed Grouse.mp3
  sandhill-crane: Sandhill Crane/Sound Library - Sandhill Crane.mp3
places:
  beryl-spring: Beryl Spring/Beryl Spring.mp3
  bison-eating: Bison (eating)/Sound Library - Bison Eating.mp3
  black-sand-pool: Black Sand Pool/Sound Library - Black Sand Pool.mp3
  castle-geyser: Castle Geyser/Sound Library - Castle Geyser.mp3
  dragons-mouth: The Dragon's Mouth/Sound Library - The Dragon's Mouth.mp3
  fire: Fire/Sound Library - Fire.mp3
  fountain-paint-pot: Fountain Paint Pot/Sound Library - Fountain Paint Pot.mp3
  hurricane-vent: Hurricane Vent/Sound Library - Hurricane Vent.mp3
  singing-lake: Yellowstone Lake (singing)/Sound Library - Singing Lake.mp3
  snowmobile: Snowmobile/Sound Library - Snowmobile.mp3
  thunder: Thunder/Sound Library - Thunder.mp3
  vixen-geyser: Vixen Geyser/Sound Library - Vixen Geyser.mp3
  wagon: Horse-Drawn Wagon/Sound Library - Silver Tip Ranch Horse-Drawn Wagon.mp3
