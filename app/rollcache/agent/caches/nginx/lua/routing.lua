-- A request's way through the station: which cache it asks, and under which key.
--
--   private   straight to the origin, with its credentials and its body, or by a rule
--   copy      the planned copy
--   reactive  the reactive cache, whose misses may go to a peer if this station is a front
--   pass      past both caches, to a peer or the origin
--
-- A station that has a parent asks it in the origin's place, unless the request is private.
--
-- What no cache has goes to the gateway. That may send the request here `again`, with a reason:
--
--   first        as at the start, since what was known of the entry has changed
--   own          ask no peer, and look the content up anew
--   pass         store nothing
--   cors         the page's CORS headers are known now
--   lenient      the entry may be served stale, so the operator's proxy_cache_use_stale decides
--   unreachable  the origin gave no answer in the operator's time
--   502, 504     fail with this status
local ffi = require("ffi")
local entries, fields = require("rc_entries"), require("rc_fields")
local freshness, Headers = require("rc_freshness"), require("rc_headers")
local ids, keys, notes = require("rc_ids"), require("rc_keys"), require("rc_notes")
local places, purges = require("rc_places"), require("rc_purges")
local cors, origins, settings = require("rc_cors"), require("rc_origins"), require("rc_settings")

ffi.cdef([[uint32_t rc_murmur2(const char *, size_t) asm("ngx_murmur_hash2");]])

local is_internal, var = ngx.req.is_internal, ngx.var
local NOT_A_HOP_HEADER = Headers.set_of("close content-length host x-forwarded-for")
local UNCACHED = Headers.set_of("@rollcache_pass @rollcache_private")
-- Each worker remembers the ways of some usual requests, until a place or a note changes.
local MOST_WAYS = 10000
local ways, way_count, ways_as_of = {}, 0, nil
local M = {}

-- The peer that keeps this unplanned content for all, or nil. slots.py has the same rule.
local function home_of(origin, content)
    local slots = #settings.homes
    local id = origin.name == "" and content or "//" .. origin.name .. content:sub(#origin.mark + 1)
    local slot = math.floor(ffi.C.rc_murmur2(id, #id) / math.floor(0xFFFFFFFF / slots))
    return slots > 0 and settings.homes[math.min(slot + 1, slots)] or nil
end

-- The content's place, with its name, its origin, what a rule says, and the peers that may have it.
function M.locate(origin, target)
    local content, rule = ids.of(origin, target), origins.rule_for(origin, target)
    local place = places.of(content)
    place.content, place.origin, place.home = content, origin, home_of(origin, content)
    place.lifetime, place.is_uncached = rule and rule.lifetime, rule and not rule.lifetime
    place.peers = {settings.peers[place.kind] and place.kind}
    place.peers[#place.peers + 1] = place.home ~= place.kind and place.home or nil
    place.elsewhere = place.kind ~= "w" and place.peers[1] ~= nil
    return place
end

-- The headers that the caches see. HTTP/2 has no raw ones.
function M.request_headers()
    local headers = Headers.parse("")
    for name, values in pairs((ngx.req.get_headers(0))) do
        for _, value in ipairs(type(values) == "table" and values or {values}) do
            headers:add(name, value)
        end
    end
    return headers
end

-- `step` tells the gateway what to do if the request gets there.
local function go(location, step, key)
    var.rc_next, var.rc_step = "@rollcache_" .. location, step
    return key or "-"
end

-- A lifetime yields to a rule that has come since. One that we guessed also yields to a client that
-- wants the newest, as apt does.
local function expire_early(place, zone, key)
    if place.lifetime then
        local entry = entries.find(zone, key, M.request_headers())
        local last = entry and math.max(entry.made + place.lifetime - 1, 1)
        if entry and tonumber(entry.start.valid_until) > last then
            entries.set_time(entry, "valid_until", last)
        end
    elseif fields.wants_validation(var.http_cache_control) then
        local entry = entries.find(zone, key, M.request_headers())
        if entry and not freshness.stated_lifetime(entry.headers, entry.made)
            and notes.is_first_this_second(entry.path) then
            entries.set_time(entry, "valid_until", 1)
        end
    end
end

local function takes_gzip()
    local accepted = [[\bgzip\b(?!\s*;\s*q=0[.0]*\s*(,|$))]]
    return not var.http_range and ngx.re.find(var.http_accept_encoding or "", accepted, "ijo")
end

local function to_copy(place, again)
    local key = keys.of_copy(place.tag, place.content, place.kind:sub(2) == "z" and takes_gzip())
    if var.http_origin then
        local lines = cors.recall(key, var.http_origin, again)
        if not lines then
            return go("pass", again and "pass" or "cors", key)
        end
        var.rc_cors = lines
    end
    expire_early(place, settings.planned, key)
    return go(again == "lenient" and "lenient_copy" or "copy", "copy", key), true
end

local function renews_for_child()
    return var.rc_listener ~= "" and var.http_x_rollcache_child
        and (var.http_if_none_match or var.http_if_modified_since)
end

local function to_reactive(place, again)
    local key, range = keys.of_reactive(place.tag, place.content, var.http_origin), var.http_range
    local mode = notes.mode(key)
    local first = (range or mode) and entries.find(settings.reactive, key, M.request_headers())
    if range and first and first.headers:get("content-encoding") and var.http_accept_encoding then
        ngx.req.clear_header("Accept-Encoding")  -- origins compress no range
        first = entries.find(settings.reactive, key, M.request_headers())
    end
    local whole = first and first.status ~= 206 or not first and mode == "whole"
    local passes = mode == "pass" and not first
    local is_cold = not (mode or range or again or entries.exists(settings.reactive, key))
    if renews_for_child() and not (first or entries.exists(settings.reactive, key)) then
        return go("pass", "pass", key)  -- a 304 needs no download
    elseif is_cold and not notes.claim(key) then
        return go("pass", "queue", key)
    end
    if passes and (range or var.http_if_none_match or var.http_if_modified_since) then
        return go("pass", "pass", key)  -- so that the origin sees them
    elseif range and not whole and (settings.cramped or mode == "ranged") then
        return go("pass", "pass", key)
    elseif range and not whole and range:find(",", 1, true) then
        return go("pass", "ranges", key)
    end
    if whole then
        var.rc_whole, var.rc_slice = 1, ""
    end
    var.rc_bypass = passes and 1 or ""
    local start = not whole and tonumber((range or ""):match("^bytes=(%d+)")) or 0
    expire_early(place, settings.reactive, keys.of_slice(key, start - start % settings.slice))
    return go(again == "lenient" and "lenient_reactive" or "reactive", "reactive", key),
        not (mode or is_cold)
end

local function is_private(place)
    local method, length = var.request_method, var.content_length or "0"
    return method ~= "GET" and method ~= "HEAD" or var.http_authorization
        or length ~= "0" or var.http_transfer_encoding or place.is_uncached
        or ids.has_own_cookie(place.origin, var.http_cookie)
        or (var.http_upgrade or ""):lower() == "websocket"
end

-- Whether the parent, or this station itself, has passed the request on and is waiting for it.
function M.would_loop(askers)
    local names = Headers.set_of(askers or "")
    return names[settings.parent] or names[settings.station]
end

-- Whether this station should answer a peer. Its mark differs from ours if one of us has missed
-- a purge. A loop ends here, as in the reactive cache it would wait for its own lock.
local function serves_peer(place, role)
    local mark = var.http_x_rollcache_purged
    return (place.copy or role == "home" and not M.would_loop(var.http_x_rollcache_askers))
        and (not mark or mark == purges.mark()) and not is_private(place)
end

local function refuse(status)
    return go(status, "")
end

-- Sets the location. Returns the key, and whether it holds for each request with no special header.
local function route(again)
    local target, role = var.request_uri, var.http_x_rollcache_peer
    local origin, for_peer = origins.named(var.rc_host), var.rc_listener ~= ""
    if not origin or for_peer and var.rc_host ~= "" and var.rc_host ~= origin.name then
        return refuse(421)  -- a peer that asks by our alias has another origin for it
    end
    local place = M.locate(origin, target)
    role = origins.have_hosts and role and role:gsub(" named$", "") or role
    if role and role:find(" named$") then
        return refuse(421)  -- sources.lua says why
    elseif for_peer and role == "written" then
        return go("pass", "written")
    elseif for_peer and not serves_peer(place, role) or role and not for_peer then
        return refuse(421)  -- at the clients' listener, a peer could be sent round in a loop
    elseif ids.leaves_origin(origin, target) then
        return refuse(400)
    elseif is_private(place) then
        var.rc_private = 1
        return go("private", "private")
    elseif var.http_if_none_match then
        ngx.req.clear_header("If-Modified-Since")  -- which nginx would want to match too
    end
    if again == "pass" then
        return go("pass", "pass")
    elseif place.copy then
        return to_copy(place, again)
    elseif place.elsewhere and settings.front == 0 and not (for_peer or again) then
        return go("pass", "peer")
    elseif not settings.has_reactive then
        return go("pass", "pass")
    end
    return to_reactive(place, again)
end

-- The agent hands a copy over by asking the gateway's server for it.
local function to_fill()
    local tag = (var.http_x_rollcache_ask or ""):match("^fill %S+ (%S+)")
    local origin = origins.named(var.rc_host)
    if tag and origin then
        var.rc_again = "fill"
        return keys.of_copy(tag, origin.mark .. var.request_uri, var.http_accept_encoding == "gzip")
    end
    return ""
end

-- An error_page or an X-Accel-Redirect has no location of its own, so the origin must have it. A
-- subrequest fails, as it shares its variables with a request that may be using them.
local function to_page()
    var.rc_again = ngx.is_subrequest and "subrequest" or "page"
    return ngx.escape_uri(var.uri):gsub("%%2F", "/") .. var.is_args .. (var.args or "")
end

-- Removes the headers that the client's Connection names. True if there were none.
local function drop_hop_headers()
    local was_plain = true
    for name in pairs(Headers.set_of(var.http_connection or "")) do
        if not (Headers.HOP_BY_HOP[name] or NOT_A_HOP_HEADER[name]) then
            was_plain = false
            ngx.req.clear_header(name)
        end
    end
    return was_plain
end

-- Chooses the request's location, and returns its key.
function M.first()
    if is_internal() and (ngx.is_subrequest or var.status ~= "000"
        or var.upstream_http_x_accel_redirect) then
        return to_page()
    end
    local request, changes = var.rc_request, notes.changes()
    if not changes or changes ~= ways_as_of or way_count == MOST_WAYS then
        ways, way_count, ways_as_of = {}, 0, changes
    end
    local way = ways[request]
    if not way then
        if request == "gateway" then
            return to_fill()
        end
        local was_plain = drop_hop_headers()
        local key, is_usual = route()
        way = {key = key, location = var.rc_next}
        if is_usual and was_plain and request:find("^GET ") then
            ways[request], way_count = way, way_count + 1
        end
    end
    if way.location then  -- or the first one serves it
        var.rc_next = way.location
    end
    return way.key
end

-- Lets later requests like this one skip the slices, whose filters cost a small hit a tenth more.
-- It holds until the next change, and storing a first slice is one.
function M.note_whole()
    local way = ways[var.rc_request]
    if way and way.key == var.rc_key then
        way.location = nil
    end
end

-- The same after the gateway has sent the request back, or a cache has failed.
function M.again()
    local told = var.upstream_http_x_rollcache_again
    local status = (var.upstream_status or ""):match("50[24]$")
    local reason = told or status == "504" and "unreachable" or "pass"
    if ngx.is_subrequest then
        var.rc_next = "@rollcache_204"  -- any body would pass for the file's next bytes
        return var.rc_key  -- which the main request still needs
    elseif tonumber(reason) or not told and UNCACHED[var.rc_next] then
        return refuse(tonumber(reason) or status or 502)
    elseif reason == "first" then
        return (route(reason))
    end
    var.rc_again = reason == var.rc_again and "pass" or reason
    return (route(var.rc_again))
end

return M
