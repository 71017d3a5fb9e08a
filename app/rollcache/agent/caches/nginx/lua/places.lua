-- Keeps the shared dictionary of places in step with the file that the agent appends to.
--
-- Each line is a content's id, a space, and its place, or nothing to remove it. The first
-- line names the file, and the point of an earlier file that its first part sums up.
local notes, purges = require("rc_notes"), require("rc_purges")

local path = require("rc_settings").places
local places = ngx.shared.rc_places
local COPIES = {c = true, cz = true, s = true, sz = true}

-- Where a content is. The result has:
--   kind   as keys.py gives it, or "" if the content has no place
--   copy   whether that is a planned copy
--   tag    the copy's, or else what purges, writes and new versions add to the content's keys
local function of(content)
    local kind, tag = (places:get(content) or ","):match("^(.-),(.*)")
    local stamp, void = notes.write(content)
    if COPIES[kind] and tag ~= void then
        return {kind = kind, copy = true, tag = tag}
    elseif stamp and (COPIES[kind] or tonumber(stamp) and tag < stamp) then
        kind, tag = "w", stamp  -- the agent has yet to hear of the write
    end
    return {kind = kind, tag = tag .. purges.stamp(content) .. notes.generation(content)}
end

local function read(most)
    local file = io.open(path)
    if not file then
        return "missing"
    end
    local name, replaces, summed = (file:read() or ""):match("^(%S+) (%S+) (%d+)$")
    local position = places:get("position") or ""
    local known, offset = position:match("^(.*):(%d+)$")
    offset = known == name and offset
    if offset or position == replaces then
        file:seek("set", tonumber(offset or summed))
    else
        places:flush_all()
        places:flush_expired()
        places:set("lock", true, 60)
    end
    local state, count = "done", 0
    offset = file:seek()
    for line in file:lines("*L") do
        local space = line:find(" ", 1, true)
        if line:byte(-1) ~= 10 or not space then
            break  -- the agent is still writing it
        elseif space == #line - 1 then
            places:delete(line:sub(1, space - 1))
        elseif not places:safe_set(line:sub(1, space - 1), line:sub(space + 1, -2)) then
            state = "full"
            break
        end
        offset, count = offset + #line, count + 1
        if count == most then
            state = "more"
            break
        end
    end
    file:close()
    places:set("position", (name or "") .. ":" .. offset)
    return state
end

-- Reads up to `most` new lines, and tells if that is done, or there are more, or no room.
local function catch_up(most)
    -- A worker must not serve before it knows the purges, so it waits for one that is reading.
    repeat
        ngx.update_time()
        local _, refusal = places:add("lock", true, 60)
    until refusal ~= "exists"
    local before = places:get("position")
    local _, state = pcall(read, most)
    if places:get("position") ~= before or not notes.changes() then
        notes.note_change()
    end
    places:delete("lock")
    return state
end

catch_up()

return {catch_up = catch_up, of = of}
