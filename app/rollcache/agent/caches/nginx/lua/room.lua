-- Tells whether the disk has room for an answer of a length, at this very moment.
local ffi = require("ffi")
local mark = require("rc_settings").temp .. "/room"  -- the agent deletes it when room gets short

local SPARE_BYTES, SPARE_INODES = 2 ^ 21, 32  -- for the answers that are being written

local symbol = ffi.abi("64bit") and "statvfs" or "statvfs64"
ffi.cdef(([[int rc_statvfs(const char *, void *) asm("%s");]]):format(symbol))
local disk = ffi.new([[struct {
    unsigned long bsize, frsize;
    uint64_t blocks, bfree, bavail, files, ffree, favail, more[8];
}]])

return function(length)
    return ffi.C.rc_statvfs(mark, disk) == 0
        and tonumber(disk.bavail * disk.frsize) >= length + SPARE_BYTES
        and (disk.files == 0 or disk.favail >= SPARE_INODES)  -- Btrfs counts no inodes
end
