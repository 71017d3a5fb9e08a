-- What becomes of an entry that has expired.
local admission, entries = require("rc_admission"), require("rc_entries")
local fields, has_room, Headers = require("rc_fields"), require("rc_room"), require("rc_headers")
local keys, replies, settings = require("rc_keys"), require("rc_replies"), require("rc_settings")

local M = {}

-- A 304 renews every header but those that the stored body depends on (RFC 9111, 3.2).
local NOT_RENEWED = Headers.set_of([[cache-status content-encoding content-length content-range etag
    last-modified vary via]])

-- The entry that the cache asks about, with its `terms`, unless it has been replaced meanwhile.
function M.entry_of(ask)
    local zone = ask.step == "copy" and settings.planned or settings.reactive
    local entry = entries.find(zone, keys.of_slice(ask.key, ask.start), ask.cache_headers)
    local asked = ask.cache_headers:get("if-none-match")
    if entry and (not asked or asked == entry.headers:get("etag")) then
        entry.terms = admission.terms(ask, entry.status, entry.headers, entry.made)
        if entry.terms and ask.place.lifetime then  -- the rule may be newer than the entry
            entry.expires = math.min(entry.expires, entry.made + entry.terms.lifetime)
        end
        return entry.terms and entry
    end
end

-- The reason to ask the cache again, if it may serve the entry stale without waiting for us.
-- nginx renews only a first slice in the background.
function M.reason_not_to_wait(ask, entry)
    local terms, now = entry.terms, ngx.time()
    local valid_until = tonumber(entry.start.valid_until)
    local is_in_background = now <= valid_until + tonumber(entry.start.updating_seconds)
    local is_forced = fields.wants_validation(ask.headers:get("cache-control"))
    if ask.again ~= "" or ask.start > 0 or is_in_background or is_forced then
        return nil
    elseif now < entry.expires + terms.while_renewing then
        local seconds = entry.expires + terms.while_renewing - 1 - valid_until
        return entries.set_time(entry, "updating_seconds", seconds) and "own" or nil
    end
    return terms.may_be_stale and "lenient" or nil
end

local function is_about(new, old)
    local tag, modified = new:get("etag"), new:get("last-modified")
    if tag and old:get("etag") then
        return tag:gsub("^W/", "") == old:get("etag"):gsub("^W/", "")
    end
    return not modified or modified == old:get("last-modified")
end

-- Whether the answer says that the entry is right. Some origins ignore conditions, and would send
-- a large file again.
function M.confirms(answer, entry)
    local new, old = answer.headers, entry.headers
    if answer.status == 304 then
        return is_about(new, old) and (new:get("vary") or old:get("vary")) == old:get("vary")
    end
    local size = select(3, fields.content_range(old)) or entry.length
    return (answer.status == 200 and answer.length or select(3, fields.content_range(new))) == size
        and size > settings.slice and fields.validators(new) ~= ""
        and fields.validators(new) == fields.validators(old)
end

-- Gives the entry the answer's headers, and replies. False if it may not be stored with them.
function M.renew(ask, entry, answer)
    local new = answer.headers:remove_if(function(name) return NOT_RENEWED[name] end)
    local old = entry.headers:copy():remove_hop_by_hop()
    old:remove_if(function(name) return new:get(name) or name == "x-accel-expires" end)
    local merged = {
        status = entry.status, status_line = entry.status_line, length = entry.length,
        headers = Headers.parse(old:text() .. new:text()), cap = answer.cap, took = answer.took,
    }
    if not admission.admit(ask, merged) then
        return false
    elseif entry.is_old then
        replies.sign(merged.headers)
    end
    local pad = entries.pad(merged.made, nil, merged.expires, entry.version)
    local file = not entries.rewrite(entry, merged.headers, pad) and has_room(entry.length)
        and entries.body(entry)
    if file then  -- the headers have outgrown their room, so the entry is stored anew
        merged.source, merged.read = ask.step, function() return file:read(2 ^ 16) end
        replies.store(ask, merged, entry.version)
        file:close()
    else
        replies.use_stored(ask, merged.expires)
    end
    return true
end

return M
