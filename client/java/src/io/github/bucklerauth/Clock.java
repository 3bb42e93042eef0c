package io.github.bucklerauth;

import java.util.Date;
import java.util.HashMap;
import java.util.Map;

/** Tells each server's time. Offsets are kept by origin, so that one server cannot date the signatures for another. */
final class Clock {
    private static final int MAX_ORIGINS = 64;
    /** How far ahead a server lets a clock run. */
    private static final long TOLERANCE_MILLIS = 5000;
    /** How old a server lets a signature be, by default. */
    private static final long USUAL_MAX_AGE_MILLIS = 60_000;

    private final Map<String, Long> offsets = new HashMap<>();
    private final long firstOffset;

    /** The offset, in milliseconds, holds for an origin until its own is known. */
    Clock(long firstOffset) {
        this.firstOffset = firstOffset;
    }

    synchronized long millisAt(String origin) {
        Long offset = offsets.get(origin);
        return System.currentTimeMillis() + (offset == null ? firstOffset : offset);
    }

    /** Reports whether the server's date is far enough from ours to explain a refusal. */
    boolean differs(String origin, Date date) {
        return Math.abs(date.getTime() - millisAt(origin)) > TOLERANCE_MILLIS;
    }

    /**
     * Reports whether a signature that the server calls expired may have been good when it left. Then the refused
     * request may be a copy that a proxy sent after the first.
     */
    static boolean mayHavePassed(Date date, long signedAt, long delay) {
        long margin = delay > TOLERANCE_MILLIS ? USUAL_MAX_AGE_MILLIS : TOLERANCE_MILLIS;
        long age = date.getTime() - signedAt;
        return -TOLERANCE_MILLIS <= age && age <= delay + margin;
    }

    synchronized void adopt(String origin, Date date) {
        if (offsets.size() >= MAX_ORIGINS) {
            offsets.clear();
        }
        offsets.put(origin, date.getTime() - System.currentTimeMillis());
    }
}
