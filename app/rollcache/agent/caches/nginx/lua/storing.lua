-- Answers a cache that has no fresh entry: renews the one that it has, or fetches what to store.
local entries, events, fields = require("rc_entries"), require("rc_events"), require("rc_fields")
local freshness, Headers = require("rc_freshness"), require("rc_headers")
local has_room, ids, keys = require("rc_room"), require("rc_ids"), require("rc_keys")
local notes, replies, settings = require("rc_notes"), require("rc_replies"), require("rc_settings")
local slices, sources = require("rc_slices"), require("rc_sources")

local M = {}

local TRIES_FOR_A_VERSION = 4  -- servers behind one name may give one file different validators
local SHARED_VARY = Headers.set_of(settings.shared_vary)
-- The origin does not see these as the client sent them, or they tell one user from another.
local UNSHARED_VARY = Headers.set_of([[authorization cookie expect host if-match if-modified-since
    if-none-match if-range if-unmodified-since range x-forwarded-for ]] .. settings.own_headers)
-- A 304 renews every header but those that the stored body depends on (RFC 9111, 3.2).
local NOT_RENEWED = Headers.set_of([[cache-status content-encoding content-length content-range etag
    last-modified vary via]])
local PASSING = Headers.set_of("408 429")
local ABOUT_A_LINK = Headers.set_of("400 401 403 410")

local function terms_of(ask, status, headers, made)
    return freshness.terms(status, headers, ask.target:match("^[^?]*"), made, settings.period)
end

-- A balancer's cookie does not make a public answer one client's, if requests' copies are ignored.
local function drop_ignored_cookies(headers)
    if fields.directives(headers:get("cache-control")).public then
        headers:remove_if(function(name, value)
            return name == "set-cookie" and not ids.has_own_cookie(value:match("^[^;]*"))
        end)
    end
end

-- Whether the cache that asks may store this answer. If so, it gets its `made` and `expires`.
function M.admit(ask, answer)
    local status, headers = answer.status, answer.headers:copy()
    local is_file = status == 200 or status == 206
    drop_ignored_cookies(headers)
    if answer.cap then
        freshness.cap(headers, answer.cap, ngx.time())
    end
    local made = math.max(ngx.time() - math.floor(answer.took or 0) - fields.age(headers), 1)
    local terms = terms_of(ask, status, headers, made)
    local is_shared = freshness.varies_by(headers, function(name)
        return SHARED_VARY[name] or ask.step ~= "copy"
            and not (UNSHARED_VARY[name] or Headers.HOP_BY_HOP[name] or name:find("^x%-rollcache"))
    end)
    -- A refusal or a redirect may be due to a parameter that the key lacks, such as an old token.
    if terms and is_shared and (is_file or not (settings.ignored_query or ask.step == "copy")) then
        headers:set("Age", nil)
        headers:set("Vary", headers:get("vary"))  -- nginx 1.22 reads only one such line
        answer.headers, answer.made, answer.expires = headers, made, made + terms.lifetime
        return true
    end
    return false
end

-- The entry that the cache wants renewed, unless it has been replaced meanwhile.
local function expired_entry(ask)
    local zone = ask.step == "copy" and settings.planned or settings.reactive
    local entry = entries.find(zone, keys.of_slice(ask.key, ask.start), ask.cache_headers)
    local asked = ask.cache_headers:get("if-none-match")
    if entry and (not asked or asked == entry.headers:get("etag")) then
        entry.terms = terms_of(ask, entry.status, entry.headers, entry.made)
        return entry.terms and entry
    end
end

-- Whether the cache should ask again from the location that has the operator's
-- proxy_cache_use_stale. Only an entry that may be served stale ever gets there.
local function goes_lenient(ask, entry)
    local terms, now, start = entry.terms, ngx.time(), entry.start
    local in_background = now <= tonumber(start.valid_until + start.updating_seconds)
    if ask.again ~= "" or ask.start > 0 or in_background or start.valid_until == 1 and entry.expires > now then
        return false
    elseif now < entry.expires + terms.while_renewing then
        return entries.set_time(entry, "updating_seconds", entry.expires + terms.while_renewing - 1
            - tonumber(start.valid_until)) and (terms.may_be_stale and "lenient" or "own")
    end
    return terms.may_be_stale and "lenient"
end

local function fetch(ask, entry)
    local headers = ask.headers:copy():remove_if(function(name)
        return name:find("^if%-") or name == "range"
    end)
    if entry then
        headers:set("If-None-Match", entry.headers:get("etag"))
        headers:set("If-Modified-Since", entry.headers:get("last-modified"))
    end
    if ask.step == "copy" then
        headers:set("Accept-Encoding", ask.key:find("^%w+gzip ") and "gzip" or nil)
        headers:set("Origin", nil)
    elseif not ask.whole then
        ask.last = slices.last_wanted(ask)
        if ask.last or ask.start > 0 then
            local last = ask.last and ("%.0f"):format(ask.last) or ""
            headers:set("Range", ("bytes=%.0f-%s"):format(ask.start, last))
        end
    end
    local began, answer, failure = ngx.now(), nil, nil
    if ask.step == "copy" and not entry and (ask.again == "fill" or ask.place.kind:find("^s")) then
        answer = sources.agent(ask)
    elseif ask.step == "reactive" and ask.asks_peers and settings.front > 0 then
        answer = sources.peers(ask, headers, "GET")
    end
    if not answer then
        answer, failure = sources.origin(ask, headers, "GET")
    end
    if answer then
        replies.clean(answer.headers)
        answer.took = ngx.now() - began
    end
    return answer, failure
end

local function strong(tag)
    return (tag:gsub("^W/", ""))
end

-- Whether the answer says that the entry is right. Some origins ignore conditions, and would send
-- a large file again.
local function confirms(answer, entry)
    local new, old = answer.headers, entry.headers
    local tag, modified, vary = new:get("etag"), new:get("last-modified"), new:get("vary")
    if answer.status == 304 then
        return (not vary or vary == old:get("vary")) and (tag and strong(tag) == strong(old:get("etag") or tag)
            or not tag and (not modified or modified == old:get("last-modified")))
    end
    local size = select(3, fields.content_range(old)) or entry.length
    return (answer.status == 200 and answer.length or select(3, fields.content_range(new))) == size
        and size > settings.slice and fields.validators(new) ~= ""
        and fields.validators(new) == fields.validators(old)
end

-- Gives the entry the answer's headers. False if it may not be stored with them.
local function renew(ask, entry, answer)
    local renewed, headers = answer.headers, entry.headers:copy():remove_hop_by_hop()
    renewed:remove_if(function(name) return NOT_RENEWED[name] end)
    headers:remove_if(function(name) return renewed:get(name) or name == "x-accel-expires" end)
    local merged = {
        status = entry.status, status_line = entry.status_line, length = entry.length,
        headers = Headers.parse(headers:text() .. renewed:text()), cap = answer.cap, took = answer.took,
    }
    if not M.admit(ask, merged) then
        return false
    elseif entry.is_old then
        replies.sign(merged.headers)
    end
    local pad = entries.pad(merged.made, nil, merged.expires, entry.version)
    local file = not entries.rewrite(entry, merged.headers, pad) and has_room(entry.length)
        and entries.body(entry, 0)
    if file then  -- the headers have outgrown their room, so the entry is stored anew
        merged.source, merged.read = ask.step, function() return file:read(2 ^ 16) end
        replies.store(ask, merged, entry.version)
        file:close()
    else
        replies.use_stored(ask, merged.expires)
    end
    return true
end

-- Whether the answer says nothing of the content, but only of this moment or of this link.
local function is_passing(status)
    local code = tostring(status)
    return status >= 500 or PASSING[code] or settings.ignored_query and ABOUT_A_LINK[code]
end

-- nginx stores a small answer in a copy's place. Fetching a large one is the agent's job.
local function reply_for_copy(ask, answer)
    local from_agent, length = answer.source == "copy", answer.length or math.huge
    if (from_agent or length <= settings.slice) and has_room(length) and M.admit(ask, answer) then
        replies.sign(answer.headers)
        return replies.store(ask, answer) and not from_agent and events.note_replacement(ask)
    elseif not (from_agent or is_passing(answer.status)) then
        events.withdraw_copy(ask)
        if answer.status == 200 and length > settings.slice then
            answer.close()
            return replies.again(ask, "own")
        end
    end
    return replies.pass(ask, answer)
end

-- The first byte and the last that an answer has, and the file's size, as far as they are known.
local function span_of(answer)
    if answer.status == 206 then
        return fields.content_range(answer.headers)
    end
    local size = answer.status == 200 and answer.length or nil
    return size and 0, size and size - 1, size
end

-- False if the answer is of another version than the slices before.
local function reply_with_later_slice(ask, answer)
    local first, last, size = span_of(answer)
    if not (size and first <= ask.start and last >= math.min(ask.start + settings.slice, size) - 1
        and slices.version_of(answer.headers, size) == ask.joining) then
        answer.close()
        return false, size
    elseif not (has_room(settings.slice) and M.admit(ask, answer)) then
        answer.made, answer.expires = 0, 0
        answer.headers:set("X-Accel-Buffering", "no")
    end
    replies.sign(answer.headers)
    slices.send(ask, answer, ask.joining, first, last, size)
    return true
end

local function reply_for_reactive(ask, answer)
    local first, last, size = span_of(answer)
    local is_all = answer.status ~= 206 or size and first == 0 and last == size - 1
    local version = size and size > settings.slice and not ask.whole and slices.version_of(answer.headers, size)
    local may_store = not fields.directives(ask.headers:get("cache-control"))["no-store"]
    local admitted = may_store and M.admit(ask, answer)
    local is_asked = first == ask.start and last == math.min(ask.last or math.huge, (size or 0) - 1)
    local mode = may_store and not admitted and "pass"
        or answer.status == 206 and not is_all and not (version and is_asked) and "ranged"
        or answer.status == 200 and (ask.whole or ask.start > 0 or ask.last) and "whole" or nil
    if answer.status ~= 416 and (mode or notes.mode(ask.key) == "pass") then
        notes.set_mode(ask.key, mode)
    end
    if mode == "whole" and ask.start > 0 then  -- it belongs under the first slice's key
        return answer.close(), replies.again(ask, "own")
    elseif admitted and not mode and version and has_room(settings.slice) then
        replies.sign(answer.headers)
        slices.keep_only(ask, version, size)
        return slices.send(ask, answer, version, first, last, size)
    elseif not is_all or answer.status == 416 or answer.status == 200 and ask.start > 0 then
        return answer.close(), replies.again(ask, "pass")
    elseif answer.status == 206 then
        answer.status_line = "200 OK"
        answer.headers:set("Content-Range", nil)
    end
    if admitted and has_room(answer.length or 0) then
        replies.sign(answer.headers)
        return replies.store(ask, answer)
    end
    return replies.pass(ask, answer)
end

-- Whether the content has been asked for often enough to be stored.
local function is_in_demand(ask)
    local needed = ask.asks_peers and settings.front > 0 and settings.front or settings.min_uses
    return needed == 1 or ask.again ~= "" or notes.count_use(ask.key, needed)
end

local function fetch_later_slice(ask)
    for _ = 1, TRIES_FOR_A_VERSION do
        local answer = fetch(ask)
        if not answer then
            return replies.fail(ask)
        end
        local sent, size = reply_with_later_slice(ask, answer)
        if sent or not size then
            return sent or replies.fail(ask)
        end
    end
    slices.keep_only(ask, "", tonumber(ngx.shared.rc_notes:get("size " .. ask.key) or ask.start))
    return replies.fail(ask)
end

local function fetch_and_reply(ask, entry)
    local answer, failure = nil, "timeout"
    if ask.again ~= "unreachable" then
        answer, failure = fetch(ask, entry)
    end
    local terms = entry and entry.terms or {}
    local hides_errors = entry and ngx.time() < entry.expires + terms.if_error
    if not answer and (terms.may_be_stale or hides_errors) then
        return replies.use_stored(ask, 0)
    elseif not answer then
        return replies.fail(ask, failure)
    elseif hides_errors and answer.status >= 500 then
        return answer.close(), replies.use_stored(ask, 0)
    elseif entry and (answer.status == 304 or confirms(answer, entry)) then
        local confirmed = confirms(answer, entry)
        answer.close()
        if not (confirmed and renew(ask, entry, answer)) then
            entries.delete(entry)
            return fetch_and_reply(ask, nil)
        end
        return
    elseif not is_passing(answer.status) then
        entries.delete(entry)
    end
    return (ask.step == "copy" and reply_for_copy or reply_for_reactive)(ask, answer)
end

function M.serve(ask)
    local entry = ask.status == "EXPIRED" and expired_entry(ask) or nil
    local lenient = entry and not ask.joining and goes_lenient(ask, entry)
    if entry and (ask.again == "fill" or entry.version == ask.joining) then
        return replies.use_stored(ask, 0)  -- it is as good as the first slice, which is fresh
    elseif ask.joining then
        return slices.join(ask) or fetch_later_slice(ask)
    elseif lenient then
        return replies.again(ask, lenient)
    elseif ask.step == "reactive" and not entry and not (has_room(0) and is_in_demand(ask)) then
        return replies.again(ask, "pass")
    end
    return fetch_and_reply(ask, entry)
end

return M
