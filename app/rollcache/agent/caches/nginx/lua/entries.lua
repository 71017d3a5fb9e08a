-- The files of nginx's caches. nginx renews no stored header, and tells nothing of an entry that
-- has expired, so the station reads and amends them itself.
--
-- Each entry has the header X-Pad, which nginx passes to no client. It gives the time of the
-- answer's making, the first letter of its source unless that is the origin, the time of its
-- expiry, +, and the version of a file in slices. Spaces after that are room for longer headers.
-- Before version 0.3 there was no +.
local ffi = require("ffi")
local Headers = require("rc_headers")

-- The gateway ends each connection after one reply. From version 1.29.7 on nginx would use it
-- again, unless the reply says otherwise, and this way of saying so costs a hit nothing.
local M = {PROTOCOL = "HTTP/1.0 "}

local FORMAT = 5  -- NGX_HTTP_CACHE_VERSION
local SPARE_BYTES, LARGE_BYTES = 256, 2 ^ 17
local LISTS = Headers.set_of("accept-charset accept-encoding accept-language")
local Start = ffi.typeof([[struct {
    uintptr_t format;
    long valid_until, updating_seconds, error_seconds, last_modified, date;
    uint32_t crc32;
    uint16_t valid_msec, header_start, body_start;
    uint8_t etag_length, etag[128], vary_length, vary[128], variant[16];
}]])

function M.pad(made, source, expires, version)
    return ("%010.0f%s%010.0f+%s"):format(made, (source or " "):sub(1, 1), expires, version or "")
end

-- The head of an answer as the cache should get it, with so many spaces after its pad. nginx reads
-- them at each hit, so by default only a body gets some that would be costly to store anew.
function M.head(status, headers, pad, room)
    local is_small = (tonumber(headers:get("content-length") or "") or math.huge) < LARGE_BYTES
    local spaces = (" "):rep(room or is_small and 0 or SPARE_BYTES)
    local padded = pad and "X-Pad: " .. pad .. spaces .. "\r\n" or ""
    return M.PROTOCOL .. status .. "\r\n" .. headers:text() .. padded .. "\r\n"
end

local function path_of(zone, digest)
    local name = (("%02x"):rep(16)):format(digest:byte(1, 16))
    return zone .. "/" .. name:sub(-2) .. "/" .. name
end

-- The digest under which nginx keeps a request's variant, as ngx_http_file_cache_vary makes it.
function M.variant(digest, vary, request)
    for name in vary:lower():gmatch("[^ ,]+") do
        local value = table.concat(request:all(name), ",")
        value = LISTS[name] and value:gsub("[ ,]+", ","):match("^,?(.-),?$") or value
        digest = digest .. name .. ":" .. value .. "\r\n"
    end
    return ngx.md5_bin(digest)
end

local function read(path, file)
    local start, text = Start(), file:read(ffi.sizeof(Start)) or ""
    ffi.copy(start, text, #text)
    if start.format ~= FORMAT or start.body_start < start.header_start then
        return nil
    end
    file:seek("set", start.header_start)
    local head = file:read(start.body_start - start.header_start) or ""
    local status, lines = head:match("^HTTP/%S+ (%d%d%d[^\r\n]*)(.*)")
    local headers = Headers.parse(lines or "")
    local made, expires, mark, version = (headers:get("x-pad") or ""):match("^(%d+).(%d+)(.?)(.*)")
    headers:set("X-Pad", nil)
    return status and {
        path = path, start = start, status = tonumber(status:sub(1, 3)), status_line = status,
        headers = headers, length = file:seek("end") - start.body_start,
        made = tonumber(made or start.date), expires = tonumber(expires or start.valid_until),
        version = version or "", is_old = mark ~= "+",
    }
end

local function open(path)
    local file = io.open(path, "rb")
    local entry = file and read(path, file)
    if file then
        file:close()
    end
    return entry
end

function M.exists(zone, key)
    local file = io.open(path_of(zone, ngx.md5_bin(key)))
    return file and file:close()
end

-- The entry that nginx would find for a request with these headers, or nil.
function M.find(zone, key, request)
    local digest = ngx.md5_bin(key)
    local entry = open(path_of(zone, digest))
    local start = entry and entry.start
    if start and start.vary_length > 0 then
        local variant = M.variant(digest, ffi.string(start.vary, start.vary_length), request)
        if variant ~= ffi.string(start.variant, 16) then
            return open(path_of(zone, variant))
        end
    end
    return entry
end

-- The entry's file, unless nginx has replaced it since it was found.
local function reopen(entry, mode)
    local file = io.open(entry.path, mode)
    local now = file and read(entry.path, file)
    if now and now.length == entry.length and now.start.body_start == entry.start.body_start
        and now.made == entry.made and now.headers:get("etag") == entry.headers:get("etag") then
        return file
    elseif file then
        file:close()
    end
end

local function overwrite(entry, offset, text)
    local file = reopen(entry, "r+b")
    if file then
        file:setvbuf("no")  -- one write, as other workers may be reading
        file:seek("set", offset)
        file:write(text)
        file:close()
    end
    return file ~= nil
end

-- Replaces the stored head. False if it does not fit.
function M.rewrite(entry, headers, pad)
    local room = entry.start.body_start - entry.start.header_start
        - #M.head(entry.status_line, headers, pad, 0)
    local head = room >= 0 and M.head(entry.status_line, headers, pad, room)
    return head and overwrite(entry, entry.start.header_start, head)
end

-- Sets valid_until or updating_seconds, which is nginx's stale-while-revalidate.
function M.set_time(entry, name, value)
    local bytes = ffi.string(ffi.new("long[1]", value), ffi.sizeof("long"))
    return overwrite(entry, ffi.offsetof(Start, name), bytes)
end

-- A file at the start of the entry's body, or nil.
function M.body(entry)
    local file = reopen(entry, "rb")
    return file and file:seek("set", entry.start.body_start) and file
end

function M.delete(entry)
    return entry and os.remove(entry.path)
end

return M
