-- Answers a cache that has no fresh entry: renews the one that it has, or fetches what to store.
local admission, entries = require("rc_admission"), require("rc_entries")
local events, fields, Headers = require("rc_events"), require("rc_fields"), require("rc_headers")
local has_room, notes, renewal = require("rc_room"), require("rc_notes"), require("rc_renewal")
local places, replies = require("rc_places"), require("rc_replies")
local settings, slices = require("rc_settings"), require("rc_slices")
local sources = require("rc_sources")

local M = {}

local TRIES_FOR_A_VERSION = 4  -- servers behind one name may give one file different validators
local PASSING = Headers.set_of("408 429")
local ABOUT_A_LINK = Headers.set_of("400 401 403 410")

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
    end
    if not answer then
        answer, failure = sources.first(ask, headers, "GET")
    end
    if answer then
        replies.clean(answer)
        answer.took = ngx.now() - began
    end
    return answer, failure
end

-- Whether the answer says nothing of the content, but only of this moment or of this link.
local function is_passing(ask, status)
    local code = tostring(status)
    return status >= 500 or PASSING[code] or ask.origin.ignored_query and ABOUT_A_LINK[code]
end

-- nginx stores a small answer in a copy's place. Fetching a large one is the agent's job.
local function reply_for_copy(ask, answer)
    local from_agent, length = answer.source == "copy", answer.length or math.huge
    local fits = (from_agent or length <= settings.slice) and has_room(length)
    if fits and admission.admit(ask, answer) then
        replies.sign(answer.headers)
        if replies.store(ask, answer) and not from_agent then
            events.note_replacement(ask)
        end
        return
    elseif not (from_agent or is_passing(ask, answer.status)) then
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
    elseif not (has_room(last - ask.start) and admission.admit(ask, answer)) then
        answer.made, answer.expires = 0, 0
        answer.headers:set("X-Accel-Buffering", "no")
    end
    replies.sign(answer.headers)
    slices.send(ask, answer, ask.joining, first, last, size)
    return true
end

local function outdate(ask)
    slices.delete_first(ask)  -- or it would be back when nginx forgets the new keys
    if ask.key:find(" " .. places.of(ask.place.content).tag .. " ", 1, true) then  -- not twice
        notes.outdate(ask.place.content)
    end
end

-- What the answer shows of how the content's requests should be handled. See notes.lua.
local function mode_for(ask, answer, is_admitted, makes_slices)
    if not is_admitted then
        return "pass"
    elseif answer.status == 206 and not makes_slices then
        return "ranged"
    elseif answer.status == 200 and (ask.whole or ask.start > 0) then
        return "whole"
    end
end

local function reply_for_reactive(ask, answer)
    local first, last, size = span_of(answer)
    if answer.status == 206 and first == 0 and last == size - 1 and ask.start == 0 then
        answer.status, answer.status_line = 200, "200 OK"
        answer.headers:set("Content-Range", nil)
    end
    local is_as_asked = size and first == ask.start and last >= math.min(ask.last or size, size - 1)
    local version = is_as_asked and size > settings.slice and not ask.whole
        and slices.version_of(answer.headers, size)
    local is_admitted = admission.admit(ask, answer)
    if answer.status ~= 416 then
        notes.set_mode(ask.key, mode_for(ask, answer, is_admitted, version))
    end
    notes.release(ask.key)
    if is_admitted and version and slices.has_other_version(ask, version, size) then
        answer.close()
        outdate(ask)
        return replies.again(ask, "first")
    elseif is_admitted and version and has_room(last - first) then
        replies.sign(answer.headers)
        notes.note_change()  -- it is no longer in one piece, if it was
        return slices.send(ask, answer, version, first, last, size)
    elseif answer.status == 200 and ask.start > 0 and is_admitted then
        answer.close()
        slices.delete_first(ask)
        return replies.again(ask, "own")  -- it belongs under the first slice's key
    elseif answer.status == 206 or answer.status == 416 then
        answer.close()
        return replies.again(ask, "pass")  -- with the client's own range
    elseif is_admitted and has_room(answer.length or 0) then
        replies.sign(answer.headers)
        return replies.store(ask, answer)
    end
    return replies.pass(ask, answer)
end

local function fetch_later_slice(ask)
    for try = 1, TRIES_FOR_A_VERSION do
        ask.whole = try == TRIES_FOR_A_VERSION  -- some origins send parts of a size of their own
        local answer = fetch(ask)
        if not answer then
            return replies.fail(ask)
        end
        local sent, size = reply_with_later_slice(ask, answer)
        if sent then
            return
        elseif not size then
            return replies.fail(ask)
        end
    end
    outdate(ask)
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
        answer.close()
        return replies.use_stored(ask, 0)
    elseif entry and (answer.status == 304 or renewal.confirms(answer, entry)) then
        answer.close()
        if not (renewal.confirms(answer, entry) and renewal.renew(ask, entry, answer)) then
            entries.delete(entry)
            return fetch_and_reply(ask, nil)
        end
        return
    elseif not is_passing(ask, answer.status) then
        entries.delete(entry)
    end
    return (ask.step == "copy" and reply_for_copy or reply_for_reactive)(ask, answer)
end

-- False if whatever comes would not be stored.
local function is_worth_fetching(ask, entry)
    return not fields.directives(ask.headers:get("cache-control"))["no-store"]
        and (ask.step == "copy" or entry or has_room(0) and admission.is_in_demand(ask))
end

function M.serve(ask)
    local entry = ask.status == "EXPIRED" and renewal.entry_of(ask) or nil
    local reason = entry and not ask.joining and renewal.reason_not_to_wait(ask, entry)
    if entry and (ask.again == "fill" or entry.version == ask.joining) then
        return replies.use_stored(ask, 0)  -- it is as good as the first slice, which is fresh
    elseif ask.joining then
        return slices.join(ask) or fetch_later_slice(ask)
    elseif reason then
        return replies.again(ask, reason)
    elseif not is_worth_fetching(ask, entry) then
        return replies.again(ask, "pass")
    end
    notes.extend_claim(ask.key)
    return fetch_and_reply(ask, entry)
end

return M
