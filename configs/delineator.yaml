# The delineator: python scripts/train_auxiliary.py delineator
# LUDB gives the boundaries. MIT-BIH only says which beats have a P wave.
output: runs/delineator
steps: 4000
batch_size: 64
train:
  - "mitdb: ds1"
  - >-
    ludb: 1 3 5 7 9 11 13 15 17 19 21 23 25 27 29 31 33 35 37 39 41 43 45 47 49 51 53 55 57 59 61 63 65
    67 69 71 73 75 77 79 81 83 85 87 89 91 93 95 97 99 101 103 105 107 109 111 113 115 117 119 121 123
    125 127 129 131 133 135 137 139 141 143 145 147 149 151 153 155 157 159 161 163 165 167 169 171 173
    175 177 179 181 183 185 187 189 191 193 195 197 199
held_out:
  - >-
    ludb: 5 13 21 29 37 45 53 61 69 77 85 93 101 109 117 125 133 141 149 157 165 173 181 189 197
