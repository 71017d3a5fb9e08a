-- Tells the agent what clients have changed, by way of the gateway's access log. See events.py.
local notes, places = require("rc_notes"), require("rc_places")

local M = {}

local function escaped(byte)
    return ("\\u%04x"):format(byte:byte())
end

local function quoted(text)
    return '"' .. text:gsub('[%c"\\]', escaped) .. '"'
end

local function log(method, content, key, stamp)
    local line = ('{"ended":%.3f,"took":%.3f,"method":%s,"content":%s,"ask":%s,"stamp":%s}'):format(
        ngx.now(), ngx.now() - ngx.req.start_time(), quoted(method), quoted(content), quoted(key),
        stamp or "null")
    ngx.var.rc_events = ngx.var.rc_events == "" and line or ngx.var.rc_events .. "\n" .. line
end

-- Gives the content new keys at once. The agent saves the same stamp.
function M.note_write(content)
    ngx.update_time()
    local place, stamp = places.of(content), ("%.3f1"):format(ngx.now())  -- as Python prints it
    local _, void = notes.write(content)
    notes.set_write(content, stamp, place.copy and place.tag or void or "")
    log("PUT", content, "", stamp)
end

-- The origin's answer has been stored in a copy's place.
function M.note_replacement(ask)
    log("GET", ask.place.content, ask.key)
end

-- Stops serving a copy, until the agent has fetched a new one. Peers may not know yet that it has
-- changed, so they are not asked either.
function M.withdraw_copy(ask)
    local tag = ask.key:sub(1, 9)
    if ask.place.tag == tag then
        notes.set_write(ask.place.content, "after" .. tag, tag)
    end
    log("WITHDRAW", ask.place.content, ask.key)
end

return M
