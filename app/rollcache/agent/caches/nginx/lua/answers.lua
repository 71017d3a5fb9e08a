-- Runs at the gateway, and mends each of the origin's answers before a cache sees it.
local has_room = require("rc_room")
local notes = require("rc_notes")
local settings = require("rc_settings")

local entries = ngx.shared.rc_notes
local header, var = ngx.header, ngx.var
local HEURISTIC_SHARE = 0.1  -- of the time since the last change (RFC 9111, 4.2.2)
local MEDIA_SECONDS = 60  -- at least, as a new segment does not change again
local CORS_SECONDS = 60
local PASS_SECONDS = 2
local LONGEST_SECONDS = 2 ^ 31
local LEAST_TEXT_BYTES, MOST_TEXT_BYTES = 2 ^ 14, 2 ^ 23  -- for which a second request pays
local MEDIA = {aac = true, m4a = true, m4s = true, m4v = true, mp4 = true, ts = true, webm = true}
local KEPT_BY_A_REDIRECT = {
    "Accept-Ranges", "Cache-Control", "Content-Disposition", "Content-Type", "Expires",
    "Set-Cookie",
}

-- A request keeps a file open for each slice, and must leave some for the others.
local limits = io.open("/proc/self/limits")
local most_slices = (limits and limits:read("*a"):match("Max open files%s+(%d+)") or 1024) / 2

local function text(name)
    local value = header[name]
    return type(value) == "table" and table.concat(value, ", ") or value or ""
end

local function seconds(digits)
    return digits and math.min(tonumber(digits), LONGEST_SECONDS)
end

local function stated_lifetime(control)
    local lifetime = seconds(control:match('s%-maxage="?(%d+)'))
        or seconds(control:match('max%-age="?(%d+)'))
    if lifetime or not header.expires then
        return lifetime
    end
    local sent = ngx.parse_http_time(var.upstream_http_date or "") or ngx.time()
    return math.max((ngx.parse_http_time(text("Expires")) or 0) - sent, 0)
end

local function guessed_lifetime(key)
    if var.rc_live == "1" then
        return 1
    end
    local modified, least = header.last_modified
    if ngx.status == 304 then
        -- Only a guess may be guessed anew. Some origins leave Cache-Control out of a 304.
        modified, least = var.http_if_modified_since, entries:get("guess " .. key)
        if not least then
            return nil
        end
    else
        local kind = text("Content-Type"):sub(1, 6)
        local media = kind == "video/" or kind == "audio/" or MEDIA[var.uri:match("%.(%w+)$") or ""]
        least = media and MEDIA_SECONDS or 1
    end
    local age = ngx.time() - (ngx.parse_http_time(modified or "") or 0)
    local lifetime = math.max(math.floor(age * HEURISTIC_SHARE), least)
    if lifetime < settings.period then
        entries:set("guess " .. key, least)
    end
    return math.min(lifetime, settings.period)
end

local function is_for_one_client(control)
    return control:find("private") or control:find("no%-store") or control:find("no%-cache")
end

-- Tells the cache when the answer expires, as nginx takes no notice of Age. Returns both times.
local function set_expiry(step, key, control)
    local now, age = ngx.time(), seconds(text("Age"):match("^%d+")) or 0
    local made, lifetime = math.max(now - age, 1), stated_lifetime(control)
    local left = lifetime and lifetime - age or guessed_lifetime(key)
    if left and not lifetime and var.rc_step ~= "gateway" then
        left = left - age  -- or the guess of a peer or of the reactive cache and ours would add up
    end
    if step == "cors" then
        left = math.max(left or 0, CORS_SECONDS)
    end
    if is_for_one_client(control) then
        header.x_accel_expires = 0  -- any other value outranks Cache-Control from nginx 1.23 on
    elseif left and left ~= lifetime and lifetime ~= 0 then
        header.x_accel_expires = left > 0 and left or "@" .. math.max(now + left - 1, 1)
    end
    local grace = seconds(control:match("stale%-if%-error=(%d+)"))
    if ngx.status ~= 304 or control ~= "" then
        entries:set("usable " .. key, grace and (lifetime or left or 0) + grace)
    end
    if ngx.status == 304 or grace then
        entries:set("made " .. key, made)
    end
    return made, now + (left or 0)
end

-- Has the cache look the content up again. A later slice can only fail.
local function start_again(again, joining)
    if joining ~= "" then
        return ngx.exit(ngx.ERROR)
    elseif again == "" then
        for _, name in ipairs(KEPT_BY_A_REDIRECT) do
            header[name] = nil
        end
        header.x_accel_redirect = "@rollcache_again"
    end
end

-- The validators of the answer, and of the entry that the cache asked about.
local function validators()
    local before = (var.http_if_none_match or "") .. (var.http_if_modified_since or "")
    return text("ETag") .. text("Last-Modified"), before
end

-- Whether the origin has sent a large file in a copy's place. Fetching that is the agent's job.
local function check_copy(key)
    local now, before = validators()
    local large = (tonumber(header.content_length) or 0) > settings.slice
    if var.rc_step ~= "gateway" or ngx.status ~= 200 then
        return false
    elseif now ~= "" and now == before and (header.etag or large) then
        ngx.status = 304  -- which the origin should have said
    elseif large then
        notes.withdraw(key)
        return true
    end
end

-- Whether a 206 is the slice that was asked for. Some origins send parts of a size of their own.
local function is_slice(size)
    local first = tonumber((var.http_range or ""):match("^bytes=(%d+)") or 0)
    local last = math.min(first + settings.slice, size) - 1
    return text("Content-Range") == ("bytes %.0f-%.0f/%.0f"):format(first, last, size)
end

-- Whether it is a text that the origin would have compressed, had it been asked for all of it.
local function is_plain(size)
    local kind = text("Content-Type"):lower()
    return size >= LEAST_TEXT_BYTES and size <= MOST_TEXT_BYTES and not header.content_encoding
        and (var.http_accept_encoding or ""):find("gzip")
        and text("Vary"):lower():find("accept%-encoding")
        and (kind:find("^text/") or kind:find("json") or kind:find("xml") or kind:find("script"))
end

-- Whether the content needs other keys, and the version of a file that comes in slices.
local function check_slices(status, joining, key)
    local size = ngx.status == 206 and tonumber(text("Content-Range"):match("/(%d+)$")) or 0
    local now, before = validators()
    if ngx.status == 200 and key:find(" bytes=", 1, true) then
        notes.set_mode(key, "whole", notes.WHOLE_SECONDS)
        return true
    elseif ngx.status == 206 and (not is_slice(size) or joining == "" and is_plain(size)) then
        notes.set_mode(key, "unjoinable", notes.WHOLE_SECONDS)
        return true
    elseif size <= settings.slice then
        return false
    end
    local version = ngx.md5(now .. size):sub(1, 12)
    if now == "" or size > most_slices * settings.slice then
        notes.set_mode(key, "unjoinable", notes.WHOLE_SECONDS)
        return true, version
    end
    local changed = notes.version(key, version) ~= version
        or joining ~= "" and joining ~= version
        or status == "EXPIRED" and before ~= now
    if changed then
        notes.outdate(key)
    end
    return changed, version
end

local function is_stored(control)
    return not (is_for_one_client(control) or header.set_cookie or stated_lifetime(control) == 0
        or var.rc_varies == "1")
end

-- A header filter.
local function mend()
    local ask = var.http_x_rollcache_ask or ""
    local step, status, _, again, joining, key = ask:match("^(%l+) (%u*) (%S*) (%d?) (%x*) ?(.*)$")
    if not step or step == "origin" then
        return
    end
    if ngx.status >= 500 and status == "EXPIRED" then
        -- nginx applies stale-if-error only where there is no answer at all.
        local usable, made = entries:get("usable " .. key), entries:get("made " .. key)
        return usable and made and ngx.time() <= made + usable and ngx.exit(ngx.ERROR)
    end
    local control = text("Cache-Control"):lower()
    local good = ngx.status == 200 or ngx.status == 206 or ngx.status == 304
    if not has_room(tonumber(var.upstream_http_content_length or "") or 0) then
        var.rc_buffering = "no"
    end
    if step == "reactive" and status ~= "EXPIRED" and not key:find(" bytes=", 1, true) then
        if not (good and var.rc_buffering == "" and is_stored(control)) then
            notes.set_mode(key, "pass", good and PASS_SECONDS or 0)
        end
    end
    if not good then
        return
    end
    if header.vary then
        header.vary = text("Vary")  -- nginx 1.22 reads only one such line
    end
    local outdated, version
    if step == "reactive" then
        outdated, version = check_slices(status, joining, key)
    elseif step == "store" then
        outdated = check_copy(key)
    end
    local made, expires = set_expiry(step, key, control)
    local hit = var.rc_step == "peer" and var.rc_by_peer == "peer" and "p" or " "  -- for the log
    header.x_pad = ("%010d%s%010d %s"):format(made, hit, math.max(expires, 0), version or "")
    -- The cache would parse these at each hit, and to no end.
    header.age, header.date, header.server = nil, nil, nil
    local last, size = text("Content-Range"):match("^bytes 0%-(%d+)/(%d+)$")
    if step == "reactive" and ngx.status == 206 and last and last + 1 == size + 0 then
        ngx.status, header.content_range = 200, nil
    end
    return outdated and start_again(again, joining)
end

return {mend = mend}
