foreach folder : ['replay', 'line', 'sim', 'pylib', 'lab', 'speed']
  subdir(folder)
endforeach
